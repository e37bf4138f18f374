"""One pass over the data: each speaker's conditions are learned, and the statistics gathered."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace

from kaldijud.base.errors import UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.base.parallel import ordered_map
from kaldijud.base.progress import Tally, counting
from kaldijud.formats.data import noise_files
from kaldijud.formats.data.side_inputs import SideInputs
from kaldijud.formats.files.streams import Filename
from kaldijud.formats.model.jud_classes import write_jud_classes
from kaldijud.learning.loop import learn
from kaldijud.options.inputs import SideInputOptions
from kaldijud.training.adaptive.data import TrainingData
from kaldijud.training.adaptive.gathering import Gathered, Setting
from kaldijud.training.adaptive.kinds import digest, kind_of, make_gatherer, with_method
from kaldijud.training.adaptive.statistics import Statistics

# About this many make a job's task. Tasks are the same for any number of jobs, and so is the order
# in which their statistics are summed.
_TASK_UTTERANCES = 100


@dataclass
class _Result:
    statistics: Statistics
    noises: dict[str, Floats] = field(default_factory=dict)
    failures: list[UtteranceError] = field(default_factory=list)


class Accumulator:
    def __init__(self, setting: Setting) -> None:
        model, options = setting.model, with_method(setting.start, setting.options)
        if (setting.iteration - 1) % options.model_updates:
            options = replace(options, noise_updates=0)
        self._model, self._options, self._digest = model, options, digest(model.acoustic)
        self.kind = kind_of(model.acoustic, options.method)
        self._gatherer = make_gatherer(setting._replace(options=options))
        known = SideInputOptions(noise=options.noise, spk_vecs=options.spk_vecs)
        self._side_inputs = SideInputs(model, known, alpha=options.alpha)
        self._side_inputs.hold_streams()

    def describe(self) -> str:
        return self._gatherer.pipeline.describe()

    def write_classes(self, name: Filename) -> None:
        """Writes a GMM's regression classes under JUD. Otherwise there are none, and no file."""
        if (classes := self._gatherer.classes) is not None:
            write_jud_classes(name, self._model.gmm, self._options.num_classes, classes)

    def run(
        self,
        data: TrainingData,
        write_noise: Callable[[str, Floats], None],
        jobs: int = 1,
        only: Collection[str] | None = None,
    ) -> tuple[Statistics, Tally]:
        """Gathers the statistics of the utterances in `only`, or of all."""

        def work(task: list[list[str]]) -> _Result:
            result = _Result(self._empty())
            for keys in task:
                self._add(data, keys, result)
            return result

        total, tasks = self._empty(), self._tasks(data, only)
        with counting(data.path, sum(len(keys) for task in tasks for keys in task)) as tally:
            for result in ordered_map(work, tasks, jobs):
                if result.noises:
                    tally.succeed(len(result.noises))
                tally.fail(result.failures)
                total.add(result.statistics)
                for key, matrix in result.noises.items():
                    write_noise(key, matrix)
        return total, tally

    def _empty(self) -> Statistics:
        sums, method = self.kind.empty_sums(self._model.acoustic), self._options.method or ""
        return Statistics(self._digest, method, sums, version=self.kind.version)

    def _tasks(self, data: TrainingData, only: Collection[str] | None) -> list[list[list[str]]]:
        """Returns each task's lists of keys that are learned from together."""
        tasks: list[list[list[str]]] = [[]]
        for batch in data.batches(self._gatherer.batch_utterances):
            if sum(map(len, tasks[-1])) >= _TASK_UTTERANCES:
                tasks.append([])
            tasks[-1].append([key for key in batch if only is None or key in only])
        return tasks

    def _add(self, data: TrainingData, keys: list[str], result: _Result) -> None:
        gatherer, statistics = self._gatherer, result.statistics
        batch = data.load(keys, with_samples=gatherer.pipeline.learner.uses_samples)
        result.failures += batch.failures
        pdfs = {utterance.key: utterance.alignment for utterance in batch.utterances}
        known = self._side_inputs.attach_all(batch.utterances, result.failures)
        if not (utterances := [replace(u, alignment=pdfs[u.key]) for u in known]):
            return
        try:
            state = learn(gatherer.first_state(utterances), gatherer.schedule(batch.frame_weights))
        except UtteranceError as error:
            result.failures += [
                UtteranceError(u.key, error.cause, error.remedy) for u in utterances
            ]
            return
        gathered: Gathered = state.statistics
        gathered.add_to(statistics.sums)
        statistics.utterances += len(utterances)
        statistics.frames += gathered.frames
        statistics.log_likelihood += gathered.log_likelihood
        result.noises |= {u.key: noise_files.to_matrix(u.noise) for u in state if u.noise}
