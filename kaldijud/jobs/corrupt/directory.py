"""Writes the corrupted copy of a data directory."""

import io
import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np
import soundfile

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.base.parallel import ordered_map
from kaldijud.base.progress import Tally, counting
from kaldijud.features import audio
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.front_end import cmvn_stats
from kaldijud.formats.audio.recordings import Segment, read_samples, read_segments
from kaldijud.formats.data.conditions import Condition
from kaldijud.formats.data.data_lists import warn_of_disagreements
from kaldijud.formats.data.feature_config import find_cepstra
from kaldijud.formats.files import text
from kaldijud.formats.files.output_dirs import copy_file, output_directory
from kaldijud.formats.files.streams import make_directory, open_output
from kaldijud.formats.files.tables import write_archive
from kaldijud.formats.files.transaction import transaction
from kaldijud.jobs.corrupt.corruption import Corruption

_log = logging.getLogger(__name__)
_WRITTEN = (
    *("wav.scp", "feats.scp", "feats.ark", "cmvn.scp", "cmvn.ark", "text", "utt2spk", "spk2utt"),
    *("spk2gender", "utt2cond", "utt2dur", "segments", "utt2num_frames"),
)
# What an earlier copy, or Kaldi's work on it, leaves that would not describe the new audio.
_STALE = ("wav/*.wav", "vad.scp", "reco2dur", "frame_shift")


class _Copy(NamedTuple):
    key: str
    condition: Condition
    gain: float
    seconds: float
    statics: Floats | None


def _audio_name(key: str) -> str:
    return f"wav/{quote(text.encode(key), safe='+=@,')}.wav"


def _is_earlier_copy(directory: Path) -> bool:
    if not ((directory / "utt2cond").is_file() and (directory / "wav.scp").is_file()):
        return False
    lines = (directory / "wav.scp").read_bytes().splitlines()  # as no input of the job's
    entries = (text.decode(line).partition(" ") for line in lines)
    return all(location.endswith(f"/{_audio_name(key)}") for key, _, location in entries)


def corrupt_directory(
    source: Path, target: Path, corruption: Corruption, nj: int, features: bool, config: Path | None
) -> Tally:
    """Writes a WAV file for each utterance or segment, and with `features`, those and CMVN too.

    They follow `config`, or else the source's. The copy records it, as make_mfcc.sh would.
    """
    cepstra, recorded = None, source / "conf/mfcc.conf"
    if features:
        config = config or (recorded if recorded.is_file() else None)
        cepstra, origin = find_cepstra(config, 0)
        _log.info(f"features: {cepstra.describe()} ({origin})")
    if not (source / "wav.scp").is_file():
        raise InputError(source, "has no wav.scp", "Give a data directory with audio")
    with transaction() as files:
        segments, is_own = read_segments(source), _is_earlier_copy(target)
        warn_of_disagreements(source)
        names = [*_WRITTEN, *map(_audio_name, segments), *(_STALE if is_own else ())]
        record = target / "conf/mfcc.conf"
        may_record = not files.reads(record)
        if may_record and is_own:
            names.append("conf/mfcc.conf")
        with output_directory(target, names, is_own_data=is_own):
            tally = _write_copy(source, target.absolute(), segments, corruption, cepstra, nj)
            if may_record and features and config and config.is_file():
                copy_file(config, record)
    return tally


def _write_copy(
    source: Path,
    target: Path,
    segments: Mapping[str, Segment],
    corruption: Corruption,
    cepstra: Cepstra | None,
    jobs: int,
) -> Tally:
    keys = sorted(segments, key=text.encode)
    files = {key: target / _audio_name(key) for key in keys}
    named, words, genders = (_optional(source / n) for n in ("utt2spk", "text", "spk2gender"))
    speaker_of = {key: named.get(key) or segments[key].recording for key in keys}
    plan = corruption.plan(keys)

    def work(key: str) -> _Copy | UtteranceError:
        try:
            samples, rate = read_samples(key, segments[key].for_front_end(cepstra))
            mixed = corruption.apply(key, speaker_of[key], samples, rate, plan[key])
            blocks = audio.in_blocks(mixed.samples.astype(np.float32))
            statics = audio.compute_features(blocks, rate, cepstra, key) if cepstra else None
        except UtteranceError as error:
            return error
        buffer = io.BytesIO()
        soundfile.write(buffer, mixed.samples, rate, "PCM_16", format="WAV")
        with open_output(files[key]) as stream:
            stream.write(buffer.getvalue())
        return _Copy(key, mixed.condition, mixed.gain, len(samples) / rate, statics)

    make_directory(target / "wav")
    results = ordered_map(work, keys, jobs)
    tally, copies = _gather(results, source, target, speaker_of, bool(cepstra))
    speakers = defaultdict(list)
    for copy in copies:
        speakers[speaker_of[copy.key]].append(copy.key)
    tables: dict[str, Mapping[str, object]] = {
        "utt2spk": {copy.key: speaker_of[copy.key] for copy in copies},
        "spk2utt": {speaker: " ".join(own) for speaker, own in speakers.items()},
        "spk2gender": {speaker: genders[speaker] for speaker in speakers.keys() & genders},
        "text": {c.key: " ".join(text.split(words[c.key])) for c in copies if c.key in words},
        "utt2cond": {copy.key: copy.condition for copy in copies},
        "utt2dur": {copy.key: f"{copy.seconds:.9g}" for copy in copies},
        "wav.scp": {copy.key: files[copy.key] for copy in copies},
    }
    for name, table in tables.items():
        if table:
            lines = (f"{key} {table[key]}" for key in sorted(table, key=text.encode))
            text.write_lines(target / name, lines)
    if gains := [copy.gain for copy in copies if copy.gain < 1]:
        message = "turned down %d utterances, by up to %.1f dB, so that they do not clip"
        _log.warning(message, len(gains), -20 * np.log10(min(gains)))
    return tally


def _optional(path: Path) -> dict[str, str]:
    return text.read_keyed(path, empty_values=True) if path.exists() else {}


def _gather(
    results: Iterable[_Copy | UtteranceError],
    source: Path,
    target: Path,
    speaker_of: Mapping[str, str],
    with_features: bool,
) -> tuple[Tally, list[_Copy]]:
    """Streams the features into their archive, and keeps the rest."""
    copies, stats = [], dict[str, Floats]()
    archive = write_archive(target / "feats.ark", target / "feats.scp")
    features = archive if with_features else nullcontext()
    with features as write, counting(source, len(speaker_of)) as tally:
        for result in results:
            if isinstance(result, UtteranceError):
                tally.fail([result])
                continue
            if write and result.statics is not None:
                write(result.key, result.statics)
                speaker = speaker_of[result.key]
                stats[speaker] = stats.get(speaker, 0) + cmvn_stats(result.statics)
            copies.append(result._replace(statics=None))
            tally.succeed()
    if stats:
        with write_archive(target / "cmvn.ark", target / "cmvn.scp") as write:
            for speaker in sorted(stats, key=text.encode):
                write(speaker, stats[speaker])
    return tally, copies
