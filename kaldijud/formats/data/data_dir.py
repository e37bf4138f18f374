"""A Kaldi data directory: features from feats.scp, or else from the audio in wav.scp."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.base.parallel import in_threads
from kaldijud.features.front_end import FrontEnd, SpeakerMoments
from kaldijud.features.presence import audible_frames, speech_moments
from kaldijud.formats.audio.spool import Spool
from kaldijud.formats.data.cmvn_files import fake_share
from kaldijud.formats.data.data_front_end import warn_of_unhonoured
from kaldijud.formats.data.data_lists import read_speakers, warn_of_disagreements
from kaldijud.formats.files import text
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_entry
from kaldijud.models.utterance import Samples, Utterance, checked_statics

BATCH_UTTERANCES = 20
_UTTERANCES_TO_JUDGE = 3


def moments_from_stats(stats: Floats, front_end: FrontEnd, source: object) -> SpeakerMoments:
    if stats.shape != (2, front_end.cepstra.dimension + 1) or not stats[0, -1] > 0:
        cause = "its CMVN statistics do not fit the features"
        raise InputError(source, cause, "Make them again with steps/compute_cmvn_stats.sh")
    return SpeakerMoments.from_stats(stats)


class DataDir:
    def __init__(self, path: Path, front_end: FrontEnd) -> None:
        self.path, self._front_end = path, front_end
        self._features: dict[str, str] = {}
        recordings = {}
        if (path / "feats.scp").exists():
            self._features = text.read_keyed(path / "feats.scp")
            keys = list(self._features)
            if (path / "segments").exists():
                lines = text.read_keyed(path / "segments")
                recordings = {key: text.split(line)[0] for key, line in lines.items()}
        elif (path / "wav.scp").exists():
            from kaldijud.features.audio import require_computable
            from kaldijud.formats.audio.recordings import read_segments  # loads the audio libraries

            require_computable(front_end.cepstra, path / "wav.scp")
            self._segments = read_segments(path)
            keys = list(self._segments)
            recordings = {key: segment.recording for key, segment in self._segments.items()}
        else:
            raise InputError(path, "has neither feats.scp nor wav.scp", "Give a data directory")
        if not keys:
            raise InputError(path, "has no utterances", "Check its feats.scp or wav.scp")
        self.keys = sorted(keys, key=text.encode)
        named = read_speakers(path)
        self.speaker_of = {key: named.get(key) or recordings.get(key, key) for key in self.keys}
        self.speakers: dict[str, list[str]] = defaultdict(list)
        for key, speaker in self.speaker_of.items():
            self.speakers[speaker].append(key)
        self._stats: dict[str, str] | None = None
        self._moments: dict[str, SpeakerMoments | None] = {}
        # These are checked before any job forks, so that each warning is given once.
        warn_of_disagreements(path)
        warn_of_unhonoured(path, front_end)
        if self._features and (sample := self.load(self.keys[:_UTTERANCES_TO_JUDGE])[0]):
            front_end.warn_if_contradicted(np.concatenate([u.statics for u in sample]), path)

    def transcripts(self) -> dict[str, list[str]] | None:
        return text.read_transcripts(self.path / "text") if (self.path / "text").exists() else None

    def batches(self, size: int = BATCH_UTTERANCES) -> Iterator[list[str]]:
        """Yields each speaker's keys, in equal runs of at most `size`."""
        for keys in self.speakers.values():
            count = -(-len(keys) // size)
            for index in range(count):
                yield keys[len(keys) * index // count : len(keys) * (index + 1) // count]

    def statics(self, key: str) -> Floats:
        return self._read(key, None)[0]

    def _read(self, key: str, spool: Spool | None) -> tuple[Floats, Samples | None]:
        if self._features:
            statics, samples = read_entry(self._features[key], Reader.frames), None
        else:
            from kaldijud.formats.audio.recordings import read_with_samples

            cepstra = self._front_end.cepstra
            statics, samples = read_with_samples(key, self._segments[key], cepstra, spool)
        return checked_statics(key, statics, self._front_end), samples

    def load(
        self, keys: Sequence[str], *, with_moments: bool = False, with_samples: bool = False
    ) -> tuple[list[Utterance], list[UtteranceError]]:
        """Returns the utterances that are fit to use, and the errors of the others."""
        utterances, failures = [], []
        spool = Spool() if with_samples else None

        def tried(key: str) -> tuple[Floats, Samples | None] | UtteranceError:
            try:
                return self._read(key, spool)
            except UtteranceError as error:
                return error

        # Only audio is work enough for threads.
        found = map(tried, keys) if self._features else in_threads(tried, keys)
        for key, read in zip(keys, found, strict=True):
            try:
                if isinstance(read, UtteranceError):
                    raise read
                (statics, samples), speaker = read, self.speaker_of[key]
                moments = self.moments(speaker) if with_moments else None
                utterances.append(Utterance(key, statics, speaker, moments, samples=samples))
            except UtteranceError as error:
                failures.append(error)
        return utterances, failures

    def moments(self, speaker: str) -> SpeakerMoments | None:
        """Returns the speaker's moments, or None if the model needs none.

        They are those of cmvn.scp, unless that counts padding or silent files.
        """
        if not self._front_end.norm_means:
            return None
        if self._stats is None:
            has_stats = self._features and (self.path / "cmvn.scp").exists()
            self._stats = text.read_keyed(self.path / "cmvn.scp") if has_stats else {}
        if speaker not in self._moments:
            found = None
            if location := self._stats.get(speaker):
                stats = read_entry(location, Reader.matrix)
                # One utterance with NaN spoils its speaker's statistics.
                if abs(stats).max(initial=0) < float("inf"):
                    found = moments_from_stats(stats, self._front_end, location)
            if found is None or not (fake_share(stats) or self._is_all_audible(speaker)):
                found = speech_moments(self._statics_of(speaker), self._front_end.cepstra) or found
            self._moments[speaker] = found
        return self._moments[speaker]

    def _statics_of(self, speaker: str) -> Iterator[Floats]:
        return (u.statics for key in self.speakers[speaker] for u in self.load([key])[0])

    def _is_all_audible(self, speaker: str) -> bool:
        cepstra = self._front_end.cepstra
        return all(len(audible_frames(s, cepstra)) == len(s) for s in self._statics_of(speaker))
