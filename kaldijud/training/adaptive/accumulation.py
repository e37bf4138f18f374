"""One pass over the data: the noise is updated, and the model's statistics gathered."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.base.parallel import ordered_map
from kaldijud.base.progress import Tally, counting
from kaldijud.estimation.joint import Refining
from kaldijud.estimation.optimiser import reestimate
from kaldijud.estimation.speaker_noise import SpeakerNoise
from kaldijud.formats.data import noise_files
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.data.side_inputs import SideInputs
from kaldijud.formats.files.streams import Filename
from kaldijud.formats.model.alignments import Alignments
from kaldijud.formats.model.jud_classes import write_jud_classes
from kaldijud.formats.model.model_dir import read_model_file
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseEstimate, NoiseMixture
from kaldijud.models.state import JoinedPiece, Piece, SpeakerState
from kaldijud.models.utterance import Utterance
from kaldijud.options.inputs import SideInputOptions
from kaldijud.options.training import AccumulationOptions
from kaldijud.recognition.methods import PAPERS_METHOD
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.training.adaptive.fitting import Fit
from kaldijud.training.adaptive.kinds import KINDS, digest
from kaldijud.training.adaptive.statistics import Statistics

# The most utterances that share a noise, and about as many make a job's task. Tasks are the same
# for any number of jobs, and so is the order in which their statistics are summed.
_TASK_UTTERANCES = 100
_VTS_ITERATIONS = 17  # at most, as in Figure 7 of Liao and Gales (2006)


@dataclass
class _Result:
    statistics: Statistics
    noises: dict[str, Floats] = field(default_factory=dict)
    failures: list[UtteranceError] = field(default_factory=list)


def load_start(name: Filename, model: Model) -> Model:
    """The model that `model` was trained from."""
    start = replace(model, acoustic=read_model_file(name)[1])
    if start.acoustic.describe() != model.acoustic.describe():
        cause = f"differs in size from {model.name}"
        raise InputError(name, cause, "Give the model that training began with")
    return start


class Accumulator:
    """`start` is the model that training began with. JUD takes its regression classes from it.

    `iteration` is the update of the model that the statistics are for, from 1.
    """

    def __init__(
        self, model: Model, start: Model, options: AccumulationOptions, iteration: int = 1
    ) -> None:
        if (iteration - 1) % options.model_updates:
            options = replace(options, noise_updates=0)
        if model.front_end.transform is not None:
            cause = "adaptive training needs cepstra with deltas, not an LDA transform (final.mat)"
            raise InputError(model.name, cause, "Start from a model of steps/train_deltas.sh")
        self._model, self._options = model, options
        self._kind, self._digest = KINDS[model.acoustic.kind], digest(model.acoustic)
        decoding = Options(
            method=options.method or PAPERS_METHOD[model.acoustic.kind],
            alpha=options.alpha,
            random_phase=options.random_phase,
            num_classes=options.num_classes,
            noise_components=options.noise_components,
            noise_estimation="supervised",
        )
        # It is the named model that is trained, whatever final.alimdl lies beside it.
        self._pipeline = Pipeline(replace(model, unadapted=None), None, decoding)
        self._learner: Any = self._pipeline.learner
        self._fit = self._kind.fitters[self._pipeline.plan.method](
            self._pipeline.model, start, options.num_classes
        )
        known = SideInputOptions(noise=options.noise, spk_vecs=options.spk_vecs)
        self._side_inputs = SideInputs(model, known, alpha=options.alpha)
        self._side_inputs.hold_streams()

    def describe(self) -> str:
        return self._pipeline.describe()

    def write_classes(self, name: Filename) -> None:
        """Writes a GMM's regression classes under JUD. Otherwise there are none, and no file."""
        if self._fit.classes is not None:
            write_jud_classes(name, self._model.gmm, self._options.num_classes, self._fit.classes)

    def run(
        self,
        data: DataDir,
        alignments: Alignments,
        write_noise: Callable[[str, Floats], None],
        jobs: int = 1,
        only: Collection[str] | None = None,
    ) -> tuple[Statistics, Tally]:
        """The likelihood is that of the model with the noise as this pass finds it."""

        def work(task: list[list[str]]) -> _Result:
            result = _Result(self._empty())
            for keys in task:
                loaded, failures = data.load(keys)
                known = self._side_inputs.attach_all(loaded, failures)
                utterances = alignments.attach_all(known, failures)
                result.failures += failures
                if utterances:
                    self._add(utterances, result)
            return result

        total, tasks = self._empty(), self._tasks(data, only)
        with counting(data.path, len(only or data.keys)) as tally:
            for result in ordered_map(work, tasks, jobs):
                if result.noises:
                    tally.succeed(len(result.noises))
                tally.fail(result.failures)
                total.add(result.statistics)
                for key, matrix in result.noises.items():
                    write_noise(key, matrix)
        return total, tally

    def _empty(self) -> Statistics:
        sums = self._kind.empty_sums(self._model.acoustic)
        return Statistics(self._digest, self._pipeline.plan.method, sums)

    def _tasks(self, data: DataDir, only: Collection[str] | None) -> list[list[list[str]]]:
        """Each task's lists of keys that share a noise."""
        tasks: list[list[list[str]]] = [[]]
        for batch in data.batches(_TASK_UTTERANCES if self._options.noise_per == "speaker" else 1):
            if sum(map(len, tasks[-1])) >= _TASK_UTTERANCES:
                tasks.append([])
            tasks[-1].append([key for key in batch if only is None or key in only])
        return tasks

    def _add(self, utterances: Sequence[Utterance], result: _Result) -> None:
        front_end, statistics = self._model.front_end, result.statistics
        state = self._learner.find_sound(SpeakerState.of(utterances))
        piece = JoinedPiece.of([Piece(u, 0, len(u.statics)) for u in state], front_end)
        pdfs = np.concatenate([u.alignment for u in utterances if u.alignment is not None])
        try:
            if known := utterances[0].noise:
                noise = known.spans[0]
            else:
                noise = SpeakerNoise(self._learner.estimator, [[piece]]).fits[0][0].noise
                fits = self._expect(piece, pdfs, noise)[0]
                noise = self._maximise(self._fit_under_vts(noise, fits), fits)
            fits, log_likelihood = self._expect(piece, pdfs, noise)
        except UtteranceError as error:
            result.failures += [
                UtteranceError(u.key, error.cause, error.remedy) for u in utterances
            ]
            return
        shares = noise.shares([fit.occupation.log_likelihoods for fit in fits])
        noise = self._maximise(noise, fits)
        for fit, component, share in zip(fits, noise.components, shares, strict=True):
            fit.accumulate(statistics.sums, component.environment(front_end), share)
        statistics.utterances += len(utterances)
        statistics.frames += len(piece)
        statistics.log_likelihood += log_likelihood
        matrix = noise_files.to_matrix(NoiseEstimate((0,), (noise,)))
        result.noises |= {utterance.key: matrix for utterance in utterances}

    def _expect(self, piece: Piece, pdfs: Ints, noise: NoiseMixture) -> tuple[list[Fit], float]:
        """A fit for each component of the noise, and the log-likelihood."""
        fits = [self._fit(piece, pdfs, component) for component in noise.components]
        scores = np.array([fit.occupation.log_likelihoods for fit in fits], np.float64)
        if not np.isfinite(scores).all():
            cause = "its likelihood is not finite"
            raise UtteranceError(piece.utterance.key, cause, "Check its features and its noise")
        return fits, float(noise.mix(scores).sum())

    def _fit_under_vts(self, noise: NoiseMixture, fits: Sequence[Fit]) -> NoiseMixture:
        """Returns the noise that JUD's first estimate starts from (Liao and Gales 2007, 2.2)."""
        of_vts = [f.occupation.forerunner() for f in fits if isinstance(f.occupation, Refining)]
        if not (of_vts and self._options.noise_updates):
            return noise
        front_end = self._model.front_end
        return reestimate(noise, of_vts, front_end, None, _VTS_ITERATIONS, holds_jacobians=True)[0]

    def _maximise(self, noise: NoiseMixture, fits: Sequence[Fit]) -> NoiseMixture:
        if not (steps := self._options.noise_updates):
            return noise
        occupations = [fit.occupation for fit in fits]
        return reestimate(noise, occupations, self._model.front_end, None, steps)[0]
