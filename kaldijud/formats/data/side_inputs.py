"""What a user may know about the utterances besides their features."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.features.front_end import FrontEnd
from kaldijud.formats.data import noise_files
from kaldijud.formats.data.cmvn_files import FAKE_STATS_WARNING, fake_share
from kaldijud.formats.data.data_dir import moments_from_stats
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import Lookup
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseEstimate
from kaldijud.models.utterance import Utterance, checked_statics
from kaldijud.options.inputs import SideInputOptions

Value = TypeVar("Value")

_log = logging.getLogger(__name__)
_MAX_TRANSFORM = 1e5  # for its elements and its condition number


def read_noise_recording(path: Path | None, front_end: FrontEnd) -> Floats | None:
    if path is None:
        return None
    from kaldijud.formats.audio import recordings  # loads the audio libraries

    statics = recordings.read_features(str(path), recordings.Segment.whole(path), front_end.cepstra)
    return checked_statics(str(path), statics, front_end)


class SideInputs:
    """Attaches to each utterance its entries, found under its own key or else its speaker's."""

    def __init__(
        self,
        model: Model,
        options: SideInputOptions,
        alignments: str | None = None,
        cmvn: str | None = None,
        *,
        alpha: float | None = None,
        default_alpha: float = 0.0,
    ) -> None:
        """`alpha` replaces a given noise's phase factor. `default_alpha` fills a missing one."""
        self._model, self._alpha = model, alpha
        given = [options.noise, options.noise_model, options.noise_recording]
        if sum(source is not None for source in given) > 1:
            names = "--noise, --noise-model and --noise-recording"
            raise InputError(names, "more than one is given", "Choose one")
        self._noises = _by_speaker(options.noise, Reader.matrix)
        self._vectors = _by_speaker(options.spk_vecs, Reader.vector)
        self._transforms = _by_speaker(options.transforms, Reader.matrix)
        self._without_transform: set[str] = set()
        self._stats = _by_speaker(cmvn, Reader.matrix)
        self._may_warn_of_stats = self._model.front_end.norm_means
        self._alignments = Lookup(alignments, Reader.integer_list) if alignments else None
        self.known_noise = None
        if options.noise_model:
            noise = noise_files.read_noise_model(options.noise_model, default_alpha)
            self.known_noise = self.checked(NoiseEstimate.steady(noise), options.noise_model)

    def hold_streams(self) -> None:
        """Reads the archives now, as forked jobs cannot share a stream."""
        for table in (self._noises, self._vectors, self._transforms, self._alignments, self._stats):
            if table:
                table.hold()

    def attach_all(
        self, utterances: Iterable[Utterance], failures: list[UtteranceError]
    ) -> list[Utterance]:
        """Leaves out those that fail, and adds their errors to `failures`."""
        attached = []
        for utterance in utterances:
            try:
                attached.append(self._attach(utterance))
            except UtteranceError as error:
                failures.append(error)
        return attached

    def _attach(self, utterance: Utterance) -> Utterance:
        noise, moments, alignment = self.known_noise, utterance.moments, None
        if self._noises:
            source = f"{self._noises.name} (at {utterance.key})"
            matrix = _entry(self._noises, utterance)
            noise = self.checked(noise_files.from_matrix(matrix, source), source)
        if self._stats:
            stats = _entry(self._stats, utterance)
            moments = moments_from_stats(stats, self._model.front_end, self._stats.name)
            if self._may_warn_of_stats and fake_share(stats):
                _log.warning(FAKE_STATS_WARNING, self._stats.name)
                self._may_warn_of_stats = False
        if self._alignments and (found := self._alignments.get(utterance.key)) is not None:
            if len(found) != len(utterance.statics):
                cause = f"has {len(utterance.statics)} frames, but its alignment has {len(found)}"
                raise UtteranceError(utterance.key, cause, "Align these features")
            alignment = self._model.transitions.to_pdfs(found, utterance.key)
        elif self._alignments:
            _log.warning("%s has no alignment in %s", utterance.key, self._alignments.name)
        vector = _entry(self._vectors, utterance) if self._vectors else None
        transform = self._transform(self._transforms, utterance) if self._transforms else None
        given = replace(utterance, noise=noise, moments=moments, alignment=alignment)
        return replace(given, speaker_vector=vector, transform=transform)

    def _transform(self, table: Lookup[Floats], utterance: Utterance) -> Floats | None:
        """Returns (F, F + 1), or None for the identity, which Kaldi gives for too little speech."""
        speaker, size = utterance.speaker or utterance.key, self._model.front_end.dimension
        try:
            matrix = _entry(table, utterance)
        except UtteranceError:
            if speaker not in self._without_transform:
                self._without_transform.add(speaker)
                _log.warning("%s has no transform in %s, and starts with none", speaker, table.name)
            return None
        source, remedy = f"{table.name} (at {speaker})", "Give transforms that were made for it"
        if matrix.shape not in ((size, size), (size, size + 1)):
            shape = " by ".join(map(str, matrix.shape))
            cause = f"the transform is {shape}, but {self._model.name} takes {size} features"
            raise InputError(source, cause, remedy)
        with np.errstate(invalid="ignore"):
            is_finite = np.all(np.abs(matrix) < _MAX_TRANSFORM)
        spread = np.linalg.svd(matrix[:, :size].astype(float))[1] if is_finite else np.zeros(1)
        if spread.min() <= max(spread.max(), 1) / _MAX_TRANSFORM:
            cause = "the transform is singular, or holds NaN or absurdly large values"
            raise InputError(source, cause, "Estimate it again, or leave the transforms out")
        matrix = np.pad(matrix, ((0, 0), (0, size + 1 - matrix.shape[1]))).astype(np.float32)
        return None if np.array_equal(matrix, np.eye(size, size + 1)) else matrix

    def checked(self, estimate: NoiseEstimate, source: object) -> NoiseEstimate:
        """Returns the estimate with --alpha applied, if it fits the model."""
        if self._alpha is not None:
            estimate = estimate.with_phase_factor(self._alpha)
        return noise_files.checked_noise(estimate, self._model.front_end, source)


def _by_speaker(rspecifier: str | None, read: Callable[[Reader], Value]) -> Lookup[Value] | None:
    return Lookup(rspecifier, read, revisits=True) if rspecifier else None


def _entry(table: Lookup[Value], utterance: Utterance) -> Value:
    for key in (utterance.key, utterance.speaker):
        if key is not None and (value := table.get(key)) is not None:
            return value
    remedy = "Add one; a table by speaker needs utt2spk"
    raise UtteranceError(utterance.key, f"has no entry in {table.name}", remedy)
