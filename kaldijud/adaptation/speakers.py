"""CMLLR for each speaker, towards the model as it is compensated for each utterance's noise."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from kaldijud.adaptation.statistics import Statistics, diagonal_statistics, full_statistics
from kaldijud.adaptation.transforms import estimate_transform
from kaldijud.base import core
from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Environment, Floats, FullGaussians, Ints
from kaldijud.compensation.gmm_jud import JudScorer
from kaldijud.compensation.interface import Compensation, Occupation, Scorer
from kaldijud.compensation.sgmm_jud import SgmmOccupation, apply_to_streams
from kaldijud.compensation.vts import VtsOccupation, VtsScorer
from kaldijud.formats.data.data_dir import BATCH_UTTERANCES
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.pipeline import Pipeline, pieces_with_noise

_SILENCE_WEIGHT = 0.1  # Pauses hold the noise, and say little about the speaker.
# Where CMLLR was not asked for, it must neither hold a whole speaker nor waste a pass.
_UNASKED_BATCH_UTTERANCES = 3 * BATCH_UTTERANCES
_UNASKED_MIN_FRAMES = 500


def _objection(pipeline: Pipeline) -> str | None:
    if not isinstance(pipeline.method, Compensation):
        return f"does not work with --method {pipeline.method_name}, which has no noise model"
    if pipeline.model.front_end.transform is not None:
        return "transforms deltas, and this model has an LDA transform (final.mat)"
    return None


def check_method(pipeline: Pipeline) -> None:
    if pipeline.options.cmllr and (cause := _objection(pipeline)):
        raise InputError("--cmllr", cause, "Leave it out")


def _adapts_unasked(pipeline: Pipeline) -> bool:
    """Naming a method or a schedule gives exactly that. Naming neither gives the best."""
    options = pipeline.options
    named = (options.cmllr, options.method, options.passes, options.noise_estimation)
    return (
        all(value is None for value in named)
        and options.noise_init != "edges"
        and pipeline.graph is not None
        and _objection(pipeline) is None
    )


def batch_size(pipeline: Pipeline) -> int:
    """How many of a speaker's utterances `estimate` needs at once."""
    if pipeline.options.cmllr:
        return sys.maxsize
    return _UNASKED_BATCH_UTTERANCES if _adapts_unasked(pipeline) else BATCH_UTTERANCES


def estimate(pipeline: Pipeline, utterances: Sequence[Utterance]) -> list[Utterance]:
    """Pipeline.estimate. With CMLLR, it also sets the one speaker's transform."""
    if not pipeline.options.cmllr and not _adapts_unasked(pipeline):
        return pipeline.estimate(utterances)
    check_method(pipeline)
    # The same runs as DataDir.batches gives, so that the noise is as it is without CMLLR.
    total, runs = len(utterances), -(-len(utterances) // BATCH_UTTERANCES)
    estimated: list[Utterance] = []
    for run in range(runs):
        estimated += pipeline.estimate(utterances[total * run // runs : total * (run + 1) // runs])
    if not pipeline.options.cmllr and sum(len(u.sound) for u in estimated) < _UNASKED_MIN_FRAMES:
        return estimated
    transform = speaker_transform(pipeline, estimated)
    return [replace(utterance, transform=transform) for utterance in estimated]


def speaker_transform(pipeline: Pipeline, utterances: Sequence[Utterance]) -> Floats:
    """(F, F + 1), from utterances with their noise. Those with no alignment are decoded."""
    total = None
    for utterance in utterances:
        with suppress(UtteranceError):  # The last pass meets it again, and reports it.
            if (alignment := pipeline.alignment(utterance)) is not None:
                for statistics in utterance_statistics(pipeline, utterance, alignment):
                    total = statistics if total is None else total + statistics
    front_end = pipeline.model.front_end
    return estimate_transform(total, front_end.dimension, front_end.cepstra.dimension)


def utterance_statistics(
    pipeline: Pipeline, utterance: Utterance, alignment: Ints
) -> Iterator[Statistics]:
    """One for each piece of the utterance and component of its noise."""
    model = pipeline.model
    weights = np.where(np.isin(alignment, model.transitions.silence_pdfs), _SILENCE_WEIGHT, 1.0)
    for piece, noise in pieces_with_noise(utterance):
        own = slice(piece.first, piece.end)
        scorers = [pipeline.compensation.compensate(piece, c) for c in noise.components]
        occupations = [scorer.occupy(alignment[own]) for scorer in scorers]
        shares = noise.shares([o.log_likelihoods for o in occupations]) * weights[own]
        for component, scorer, occupation, share in zip(
            noise.components, scorers, occupations, shares, strict=True
        ):
            environment = component.environment(model.front_end)
            statistics = _gather(scorer, occupation, share, environment)
            if component.speech_scale is not None:
                statistics = statistics.scaled(
                    1 / component.scaled(np.ones(model.front_end.dimension))
                )
            yield statistics


def _gather(
    scorer: Scorer, occupation: Occupation, frame_weights: Floats, environment: Environment
) -> Statistics:
    if isinstance(occupation, SgmmOccupation):
        return _gather_sgmm(occupation, frame_weights, environment)
    assert isinstance(occupation, VtsOccupation)
    assert isinstance(scorer, JudScorer | VtsScorer)
    noisy = scorer.noisy_gaussians() if isinstance(scorer, JudScorer) else scorer.noisy
    posteriors = occupation.posteriors.weighted(frame_weights)
    return diagonal_statistics(occupation.frames, posteriors, noisy)


def _gather_sgmm(
    occupation: SgmmOccupation, frame_weights: Floats, environment: Environment
) -> Statistics:
    sgmm, posteriors = occupation.sgmm, occupation.posteriors.weighted(frame_weights)
    classes, components = FullGaussians(sgmm.ubm.means, sgmm.covariances), posteriors.gaussians
    noisy = core.compensate_full(environment, classes, occupation.block_diagonal)
    projections = np.dstack([sgmm.projections, occupation.speaker.mean_offsets - classes.means])
    moved = apply_to_streams(core.linearise(environment, classes.means)[1], projections)
    means = core.surface_means(
        moved[..., :-1],
        noisy.means + moved[..., -1],
        sgmm.vectors,
        components,
        occupation.substates,
    )
    return full_statistics(occupation.frames, posteriors, means, noisy.covariances)
