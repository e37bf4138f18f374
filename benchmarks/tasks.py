"""Speech to decode, with the models that decode it."""

from __future__ import annotations

import shutil
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import soundfile

import kaldijud
from benchmarks.measure import KALDIJUD, Usage, process
from kaldijud.formats.files import text
from kaldijud.formats.files.tables import write_archive
from kaldijud.jobs.demo import DEMO_DIR

ACOUSTIC_SCALE = 0.0667
_CORRUPTIONS = {
    "noise": ["--noise=pink"],
    "voices": [f"--noise={DEMO_DIR / 'audio'}"],
    "room": ["--room=0.3:0.6"],
    "room_noise": ["--room=0.3:0.6", "--noise=pink"],
}


@dataclass(frozen=True, eq=False)
class Speech:
    """A data directory of WAV files, which Kaldi's tools can read too."""

    path: Path
    speaker_of: Mapping[str, str]
    features: Path | None = None  # a data directory with feats.scp, which is then what is decoded

    @property
    def transcripts(self) -> Mapping[str, str]:
        return text.read_keyed(self.path / "text")

    @property
    def file_of(self) -> Mapping[str, Path]:
        return {key: Path(file) for key, file in text.read_keyed(self.path / "wav.scp").items()}

    @property
    def files(self) -> list[Path]:
        return list(self.file_of.values())

    @property
    def seconds(self) -> float:
        return float(sum(soundfile.info(file).duration for file in self.files))

    @property
    def speakers(self) -> list[str]:
        return sorted(set(self.speaker_of.values()))

    def relabelled(self, speaker_of: Mapping[str, str]) -> Speech:
        """Just those utterances, with those speakers."""
        return _write(self.path.parent, speaker_of, self.file_of, self.transcripts)

    def first(self, count: int) -> Speech:
        return self.relabelled(dict(list(self.speaker_of.items())[:count]))

    def of_speakers(self, kept: Sequence[str]) -> Speech:
        return self.relabelled({key: own for key, own in self.speaker_of.items() if own in kept})

    def repeated(self, count: int) -> Speech:
        """Each copy has speakers of its own."""
        files, transcripts = self.file_of, self.transcripts
        keys = {f"{copy}-{key}": (copy, key) for copy in range(count) for key in self.speaker_of}
        return _write(
            self.path.parent,
            {new: f"{copy}-{self.speaker_of[key]}" for new, (copy, key) in keys.items()},
            {new: files[key] for new, (_, key) in keys.items()},
            {new: transcripts[key] for new, (_, key) in keys.items()},
        )

    def joined(self) -> Speech:
        """All of it as one recording, with one transcript."""
        file = Path(tempfile.mkdtemp(dir=self.path.parent), "all.wav")
        sounds, rates = zip(*(soundfile.read(f, dtype="int16") for f in self.files), strict=True)
        soundfile.write(file, np.concatenate(sounds), rates[0])
        words = " ".join(self.transcripts.values())
        return _write(self.path.parent, {"all": "all"}, {"all": file}, {"all": words})


def _write(
    scratch: Path,
    speaker_of: Mapping[str, str],
    files: Mapping[str, Path],
    transcripts: Mapping[str, str],
) -> Speech:
    path, keys_of = Path(tempfile.mkdtemp(dir=scratch)), defaultdict(list)
    for key, speaker in speaker_of.items():
        keys_of[speaker].append(key)
    tables = {"wav.scp": files, "utt2spk": speaker_of, "text": transcripts}
    for name, table in tables.items():
        text.write_lines(path / name, [f"{key} {table[key]}" for key in speaker_of])
    text.write_lines(path / "spk2utt", [" ".join([s, *keys]) for s, keys in keys_of.items()])
    return Speech(path, speaker_of)


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    recipe: Path  # holds exp/ and conf/, and is where the paths in wav.scp start
    models: Mapping[str, str]  # the directory under exp/ of "GMM", "SGMM" or "SAT"
    data: Mapping[str, Path]  # by condition. Any that is missing is made from "clean"
    scratch: Path
    utterances: int | None  # the most to take of each speaker's
    _speech: dict[str, Speech] = field(default_factory=dict)
    _decodes: dict[object, Usage] = field(default_factory=dict)

    def model(self, kind: str) -> Path:
        return self.recipe / "exp" / self.models[kind]

    @property
    def best_kind(self) -> str:
        return "SAT" if "SAT" in self.models else "GMM"

    @property
    def lexicon(self) -> Path:
        return self.recipe / "lexicon.txt"

    def load(self, kind: str) -> kaldijud.Model:
        return kaldijud.load_model(self.model(kind), mfcc_config=self.recipe / "conf/mfcc.conf")

    def with_features(self, speech: Speech) -> Speech:
        path, recogniser = (
            Path(tempfile.mkdtemp(dir=self.scratch)),
            kaldijud.Recogniser(self.load("GMM")),
        )
        for name in "utt2spk", "spk2utt", "text":
            shutil.copyfile(speech.path / name, path / name)
        with write_archive(path / "feats.ark", path / "feats.scp") as write:
            for key, file in speech.file_of.items():
                write(key, recogniser.features(*soundfile.read(file)))
        return replace(speech, features=path)

    def speech(self, condition: str) -> Speech:
        if condition not in self._speech:
            self._speech[condition] = self._as_wav(
                self.data.get(condition) or self._made(condition)
            )
        return self._speech[condition]

    def describe(self, condition: str) -> str:
        origin = "" if condition in self.data else ", made by `kaldijud corrupt`"
        return f"{self.name}, `{condition}`{origin}: {self.speech(condition).seconds:.0f} s"

    def decode(
        self, kind: str, speech: Speech, options: Sequence[str] = (), graph: Path | None = None
    ) -> Usage:
        """Each is run once, however many sections ask for it."""
        model, key = self.model(kind), (kind, speech, tuple(options), graph)
        if key not in self._decodes:
            flags = (f"--acwt={ACOUSTIC_SCALE}", f"--model={model / 'final.mdl'}", *options)
            data = speech.features or speech.path
            places = (graph or model / "graph", data, self.scratch / "decode")
            self._decodes[key] = process(*KALDIJUD, "decode", *flags, *places, cwd=self.recipe)
        return self._decodes[key]

    def align(self, kind: str, speech: Speech) -> Usage:
        places = speech.path, self.lexicon, self.model(kind), tempfile.mkdtemp(dir=self.scratch)
        return process(*KALDIJUD, "align", *places, cwd=self.recipe)

    def _made(self, condition: str) -> Path:
        path = Path(tempfile.mkdtemp(dir=self.scratch))
        process(*KALDIJUD, "corrupt", *_CORRUPTIONS[condition], self.speech("clean").path, path)
        return path

    def _as_wav(self, source: Path) -> Speech:
        speakers, folder = text.read_keyed(source / "utt2spk"), tempfile.mkdtemp(dir=self.scratch)
        listed = text.read_keyed(source / "wav.scp") if (source / "wav.scp").exists() else {}
        files: dict[str, Path] = {}
        for key, speaker in speakers.items():
            if sum(speakers[other] == speaker for other in files) != self.utterances:
                file = self.recipe / listed.get(key, f"audio/{key}.flac")  # as the demo has it
                files[key] = Path(folder, f"{key}.wav")
                soundfile.write(files[key], *soundfile.read(file, dtype="int16"))
        transcripts = text.read_keyed(source / "text")
        return _write(self.scratch, {key: speakers[key] for key in files}, files, transcripts)


def demo(scratch: Path, utterances: int | None) -> Task:
    """It stands in for either task. It has no speaker-adapted model."""
    models = {"GMM": "gmm", "SGMM": "sgmm2"}
    return Task("Demo", DEMO_DIR, models, {"clean": DEMO_DIR}, scratch, utterances)


def an4(recipe: Path, scratch: Path, utterances: int | None) -> Task:
    data = {"noise": recipe / "data/test12_audio"}
    return Task("AN4 test12", recipe, {"GMM": "tri", "SGMM": "sgmm2"}, data, scratch, utterances)


def libri(recipe: Path, mixed: Path | None, scratch: Path, utterances: int | None) -> Task:
    data = {"clean": recipe / "data/test"} | {n: mixed / n for n in _CORRUPTIONS if mixed}
    return Task("LibriSpeech", recipe, {"GMM": "tri", "SAT": "tri_sat"}, data, scratch, utterances)
