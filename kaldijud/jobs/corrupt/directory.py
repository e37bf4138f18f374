"""Writes the corrupted copy of a data directory."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.base.parallel import ordered_map
from kaldijud.base.progress import Tally, counting
from kaldijud.features import audio
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.front_end import cmvn_stats
from kaldijud.formats.audio.recordings import Segment, read_samples, read_segments
from kaldijud.formats.data import audio_copies
from kaldijud.formats.data.audio_copies import audio_name, read_optional
from kaldijud.formats.data.conditions import Condition
from kaldijud.formats.data.data_lists import warn_of_disagreements
from kaldijud.formats.data.feature_config import find_cepstra
from kaldijud.formats.files import text
from kaldijud.formats.files.output_dirs import copy_file, output_directory
from kaldijud.formats.files.streams import make_directory
from kaldijud.formats.files.tables import write_archive
from kaldijud.formats.files.transaction import transaction
from kaldijud.jobs.corrupt.corruption import Corruption

_log = logging.getLogger(__name__)


class _Copy(NamedTuple):
    key: str
    condition: Condition
    gain: float
    seconds: float
    statics: Floats | None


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
        segments, is_own = read_segments(source), audio_copies.is_earlier_copy(target, "utt2cond")
        warn_of_disagreements(source)
        names = [*audio_copies.LISTS, *map(audio_name, segments), *audio_copies.STALE * is_own]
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
    named, words, genders = (read_optional(source / n) for n in ("utt2spk", "text", "spk2gender"))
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
        seconds = audio_copies.write_wav(target / audio_name(key), blocks, rate)
        return _Copy(key, mixed.condition, mixed.gain, seconds, statics)

    make_directory(target / "wav")
    results = ordered_map(work, keys, jobs)
    tally, copies = _gather(results, source, target, speaker_of, bool(cepstra))
    seconds, conditions = {c.key: c.seconds for c in copies}, {c.key: c.condition for c in copies}
    audio_copies.write_lists(target, speaker_of, seconds, words, genders, conditions)
    if gains := [copy.gain for copy in copies if copy.gain < 1]:
        message = "turned down %d utterances, by up to %.1f dB, so that they do not clip"
        _log.warning(message, len(gains), -20 * np.log10(min(gains)))
    return tally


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
