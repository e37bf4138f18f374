"""spk2cond: each speaker's estimated SNR in dB and reverberation time in seconds."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean

from kaldijud.estimation.conditions import Conditions
from kaldijud.formats.files import text

_log = logging.getLogger("kaldijud")


def write_conditions(path: Path, of_utterances: Mapping[str, Sequence[Conditions]]) -> None:
    """Writes the file, and logs the ranges. Without a noise model there is nothing to write."""
    if not of_utterances:
        return
    speakers = sorted(of_utterances, key=text.encode)
    snrs = [fmean(c.snr for c in of_utterances[s] if c.snr is not None) for s in speakers]
    times = [_mean(c.reverberation_time for c in of_utterances[s]) for s in speakers]
    rows = zip(speakers, snrs, ("-" if t is None else f"{t:.2f}" for t in times), strict=True)
    text.write_lines(path, (f"{speaker} {snr:.1f} {time}" for speaker, snr, time in rows))
    summary = f"SNR {min(snrs):.0f} to {max(snrs):.0f} dB"
    if rooms := [time for time in times if time]:
        summary += f"; {len(rooms)} of {len(speakers)} in rooms, with T60 up to {max(rooms):.1f} s"
    _log.info("speakers' %s (%s)", summary, path)


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
