"""Data directories that a job makes from others, with one WAV file for each utterance."""

import wave
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from urllib.parse import quote

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.formats.files import text
from kaldijud.formats.files.streams import open_output

LISTS = (
    *("wav.scp", "feats.scp", "feats.ark", "cmvn.scp", "cmvn.ark", "text", "utt2spk", "spk2utt"),
    *("spk2gender", "utt2cond", "utt2dur", "segments", "utt2num_frames"),
)
# What an earlier copy, or Kaldi's work on it, leaves that would not describe the new audio.
STALE = ("wav/*.wav", "vad.scp", "reco2dur", "frame_shift")


def audio_name(key: str) -> str:
    """Returns where an utterance's audio is in a copy. No key can lead out of wav/."""
    return f"wav/{quote(text.encode(key), safe='+=@,')}.wav"


def is_earlier_copy(directory: Path, mark: str) -> bool:
    """Whether a job that leaves a file named `mark` made the directory, and may replace it."""
    if not ((directory / mark).is_file() and (directory / "wav.scp").is_file()):
        return False
    lines = (directory / "wav.scp").read_bytes().splitlines()  # as no input of the job's
    entries = (text.decode(line).partition(" ") for line in lines)
    return all(location.endswith(f"/{audio_name(key)}") for key, _, location in entries)


def read_optional(path: Path) -> dict[str, str]:
    """Reads a list of a data directory, which is empty if the file is not there."""
    return text.read_keyed(path, empty_values=True) if path.exists() else {}


def write_wav(path: Path, blocks: Iterable[Floats], rate: int) -> float:
    """Writes mono samples at the scale of int16 as they come, and returns their seconds."""
    with open_output(path) as stream, wave.open(stream, "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        for block in blocks:
            file.writeframesraw(np.rint(block).clip(-32768, 32767).astype(np.int16).tobytes())
        return file.tell() / rate


def write_lists(
    target: Path,
    speaker_of: Mapping[str, str],
    seconds: Mapping[str, float],
    words: Mapping[str, str],
    genders: Mapping[str, str],
    conditions: Mapping[str, object],
) -> None:
    """Writes the lists of the utterances in `seconds`. The other tables may have more or fewer."""
    keys, speakers = sorted(seconds, key=text.encode), defaultdict(list)
    for key in keys:
        speakers[speaker_of[key]].append(key)
    tables: dict[str, Mapping[str, object]] = {
        "utt2spk": {key: speaker_of[key] for key in keys},
        "spk2utt": {speaker: " ".join(own) for speaker, own in speakers.items()},
        "spk2gender": {speaker: genders[speaker] for speaker in speakers.keys() & genders},
        "text": {key: " ".join(text.split(words[key])) for key in keys if key in words},
        "utt2cond": {key: conditions[key] for key in keys if key in conditions},
        "utt2dur": {key: f"{seconds[key]:.9g}" for key in keys},
        "wav.scp": {key: target.absolute() / audio_name(key) for key in keys},
    }
    for name, table in tables.items():
        if table:
            lines = (f"{key} {table[key]}" for key in sorted(table, key=text.encode))
            text.write_lines(target / name, lines)
