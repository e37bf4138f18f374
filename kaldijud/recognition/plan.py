"""The plan of a recognition. Every default that depends on the model or the options is here.

Figures that were tuned were tuned on the dev sets of noisy AN4 and LibriSpeech.
"""

import sys
from dataclasses import dataclass, replace
from typing import Any

from kaldijud.base.errors import InputError
from kaldijud.estimation.settings import EstimationSettings, LearningSettings
from kaldijud.models.acoustic import Model
from kaldijud.options.fields import flag
from kaldijud.recognition.methods import METHODS, objection
from kaldijud.recognition.options import Options
from kaldijud.search.best_path import Pruning

PAPERS_METHOD = {"GMM": "vts", "SGMM": "jud"}
_PHASE_FACTOR = {"GMM": 1.0, "SGMM": 2.5}  # as in Lu et al. (2013)
_PASSES = {"supervised": 3, "ubm": 1, "hybrid": 2}
_BACKGROUND_STEPS = 7
_PASSES_AMONG_VOICES = 2
_ROOM_FRAMES, _ROOM_STEPS = 1200, 3
_PIECE_FRAMES = 400
_MAX_QUICK_GAUSSIANS = 20_000
_OF_EM = (
    "passes",
    "noise_estimation",
    "noise_components",
    "noise_per",
    "random_phase",
    "cmllr",
    "covariance",
    "state_beam",
)
_OF_STEADY_ENHANCEMENT = (
    "em",
    "order",
    "estimator",
    "noise_init",
    "noise_components",
    "random_phase",
)
_EARLY_BEAM_SCALE = 0.58  # Tuned. Noise estimation needs a good path, not the best one.
_MIN_ACTIVE, _MIN_EARLY_ACTIVE = 200, 20  # as in Kaldi's lattice and best-path decoders


@dataclass(frozen=True)
class Plan:
    method: str
    options: Options  # with what was left open decided
    estimation: EstimationSettings
    learning: LearningSettings
    early_passes: int
    early_pruning: Pruning
    last_pruning: Pruning
    finds_no_speech: bool  # where an early path is no better than silence
    adaptation: tuple[str, ...]  # the steps, in order
    min_cmllr_frames: int
    batch_utterances: int  # the most of a speaker's that are held at once
    reasons: dict[str, str]


def make_plan(model: Model, options: Options, *, has_graph: bool, by_em: bool = False) -> Plan:
    """`by_em` asks for the default that takes plain noise models, where the model has one."""
    method, reasons = choose_method(model, options, has_graph, by_em=by_em)
    if cause := objection(method, model):
        remedy = "`kaldijud info` lists the methods that do"
        if model.front_end.transform is not None:
            remedy = "Leave out --method and --noise-init: the default serves this model"
        raise InputError(model.name, f"--method {method} does not suit it, as {cause}", remedy)
    entry, kind = METHODS[method], model.acoustic.kind
    is_joint = entry.learner == "joint"
    refines = entry.compensates and options.noise_init == "quiet"
    cmllr, reasons["cmllr"] = _choose_cmllr(model, options, method, has_graph)
    schedule = options.noise_estimation or "supervised"
    is_striped = (
        method == "evts" and not options.extended_stats and model.front_end.transform is None
    )
    decided = _filled(
        enhancement_plan(options)[0] if entry.enhances else options,
        method=method,
        alpha=_PHASE_FACTOR["GMM" if is_joint else kind],
        passes=_PASSES[schedule],
        cmllr=cmllr,
        covariance="striped" if is_striped else "full",
        em_iterations=1,
    )
    early_passes = 0 if schedule == "ubm" else (decided.passes or 1) - 1
    if early_passes and not has_graph and options.passes is None:
        early_passes = 2  # Over given alignments, with nothing to decode, a second costs little.
    uses_background = schedule != "supervised" or not (has_graph or options.noise_estimation)
    estimation = _estimation(decided, uses_background or entry.enhances, kind)
    if is_joint:
        estimation = _for_joint_learning(estimation)
    if options.noise_init != "quiet":
        reasons["estimation"] = (
            f"--noise-init {options.noise_init} follows the papers: no priors, one noise for each "
            f"{options.noise_per}, no speaker vectors, and no test of the path for speech"
        )
    has_subspace = kind == "SGMM" and model.sgmm.speaker_projections is not None
    steps = {"speaker_vector": refines and has_subspace, _cmllr_step(model, options, method): cmllr}
    # Where CMLLR was not asked for, it must neither hold a whole speaker nor waste a pass.
    batch = estimation.pooled_utterances * (3 if cmllr else 1)
    return Plan(
        method=method,
        options=decided,
        estimation=estimation,
        learning=_learning(options),
        early_passes=early_passes * entry.compensates,
        early_pruning=Pruning(
            options.beam * _EARLY_BEAM_SCALE, options.max_active, _MIN_EARLY_ACTIVE
        ),
        last_pruning=Pruning(options.beam, options.max_active, _MIN_ACTIVE),
        finds_no_speech=refines,
        adaptation=tuple(name for name, is_wanted in steps.items() if is_wanted),
        min_cmllr_frames=0 if options.cmllr else 500,
        batch_utterances=sys.maxsize if options.cmllr or options.noise_per == "speaker" else batch,
        reasons=reasons,
    )


def enhancement_plan(options: Options) -> tuple[Options, EstimationSettings]:
    """It needs no recogniser's model. Du and Huo (2011) make four iterations."""
    decided = _filled(options, alpha=_PHASE_FACTOR["GMM"], em_iterations=4)
    return decided, _estimation(decided, True, "GMM")


def enhancement_in_rooms(options: Options) -> tuple[EstimationSettings, LearningSettings] | None:
    """None where the options ask for what only enhancement in steady noise has."""
    if options.reverberation is False or named_enhancement(options):
        return None
    return _for_joint_learning(enhancement_plan(options)[1]), _learning(options)


def named_enhancement(options: Options) -> str:
    """The flag, if any, that asks for that."""
    return _first_given(options, _OF_STEADY_ENHANCEMENT)


def _first_given(options: Options, names: tuple[str, ...]) -> str:
    plain = Options()
    changed = (n for n in names if getattr(options, n) != getattr(plain, n))
    return next((flag(n) for n in changed if getattr(options, n) is not False), "")


def _for_joint_learning(estimation: EstimationSettings) -> EstimationSettings:
    return replace(estimation, uses_background=False, components=1, random_phase=False)


def _learning(options: Options) -> LearningSettings:
    return LearningSettings(
        background_steps=_BACKGROUND_STEPS,
        finds_rooms=options.reverberation is not False,
        tracks_noise=options.noise_tracking is not False,
        passes_among_voices=_PASSES_AMONG_VOICES if options.passes is None else 0,
        room_frames=_ROOM_FRAMES,
        room_steps=_ROOM_STEPS,
    )


def choose_method(
    model: Model, options: Options, has_graph: bool, *, by_em: bool = False
) -> tuple[str, dict[str, str]]:
    kind = model.acoustic.kind
    named = _first_given(options, _OF_EM)
    rules = [
        (options.method, options.method or "", "--method names it"),
        (options.extended_stats, "evts", "--extended-stats is given"),
        (options.clean_gmm, "enhance", "--clean-gmm is given"),
        (
            options.noise_init != "quiet",
            PAPERS_METHOD[kind],
            f"--noise-init {options.noise_init} follows the papers",
        ),
        (options.block_diagonal, PAPERS_METHOD[kind], "--block-diagonal is a form of it"),
        (not has_em_default(model), "lifted", "it alone serves this model from its directory"),
        (
            named,
            em_default(model, has_graph),
            f"{named} belongs to the methods that estimate by EM",
        ),
        (by_em, em_default(model, has_graph), "it scores the noise models that EM estimates"),
        (True, "lifted", "it is the most accurate"),
    ]
    return next((method, {"method": reason}) for applies, method, reason in rules if applies)


def has_em_default(model: Model) -> bool:
    return model.front_end.transform is None and model.unadapted is None


def em_default(model: Model, has_graph: bool) -> str:
    """The best of the methods that estimate by EM. It also scores the noise models of those."""
    if model.acoustic.kind == "SGMM":
        return "ejud"
    # With no search, a large model's windows would be most of the cost.
    return "vts" if model.gmm.num_gaussians > _MAX_QUICK_GAUSSIANS and not has_graph else "evts"


def _choose_cmllr(model: Model, options: Options, method: str, has_graph: bool) -> tuple[bool, str]:
    if METHODS[method].learner == "joint":
        if options.cmllr is not None:
            return options.cmllr, "the options say so"
        return True, "each speaker gets a transform of the clean speech, where it earns its place"
    obstacle = None
    if METHODS[method].compensates and model.front_end.transform is not None:
        obstacle = "transforms deltas, and this model has an LDA transform (final.mat)"
    if options.cmllr and obstacle:
        raise InputError("--cmllr", obstacle, "Leave it out")
    is_named = options.method or options.passes or options.noise_estimation
    rules = [
        (options.cmllr is not None, bool(options.cmllr), "the options say so"),
        (obstacle, False, f"it {obstacle}"),
        (METHODS[method].enhances, model.is_speaker_adapted, "it is for a speaker-adapted model"),
        (is_named or options.noise_init != "quiet", False, "a named method or schedule runs alone"),
        (not has_graph, False, "there is no graph to supervise it"),
        (True, True, "it lowers the errors"),
    ]
    return next((choice, reason) for applies, choice, reason in rules if applies)


def _cmllr_step(model: Model, options: Options, method: str) -> str:
    if not (options.cmllr and options.cmllr_classes):
        if METHODS[method].learner == "joint":
            return "clean_transform"
        return "cmllr" if METHODS[method].compensates else "plain_cmllr"
    if model.acoustic.kind != "GMM" or "cmllr_classes" not in METHODS[method].options:
        cause = f"does not work with --method {method} and this {model.acoustic.kind}"
        raise InputError("--cmllr-classes", cause, "Give a GMM, and --method none, vts or jud")
    return "class_cmllr"


def _estimation(options: Options, uses_background: bool, kind: str) -> EstimationSettings:
    from_edges = options.noise_init != "quiet"
    from_minimum = options.noise_init == "min-energy"
    if from_minimum and (uses_background or (options.noise_components or 1) > 1):
        cause = "min-energy learns one Gaussian of noise from a hypothesis"
        remedy = "Give a graph, and leave out --noise-estimation and --noise-components"
        raise InputError("--noise-init", cause, remedy)
    return EstimationSettings(
        from_edges=from_edges,
        uses_priors=not from_edges,
        uses_background=uses_background,
        phase_factor=options.alpha or 0.0,
        random_phase=bool(options.random_phase),
        components=options.noise_components or 1,
        newton_iterations=3,  # as in Lu et al. (2013)
        piece_frames=6000
        if from_edges
        else _PIECE_FRAMES,  # The papers never cut, but memory is bounded.
        pooled_utterances=20,
        holds_jacobians=from_edges,
        from_minimum_energy=from_minimum,
        em_iterations=max(options.em_iterations or 1, 1) if from_minimum else 1,
    )


def _filled(options: Options, **defaults: Any) -> Options:
    return replace(options, **{k: v for k, v in defaults.items() if getattr(options, k) is None})
