"""Writes an aligned recording in each of the output formats."""

from __future__ import annotations

import os
from pathlib import Path

from kaldijud.formats.aligner import outputs
from kaldijud.formats.aligner.corpus import Recording
from kaldijud.formats.aligner.elan import write_eaf
from kaldijud.formats.aligner.subtitles import write_subtitles
from kaldijud.models.intervals import Interval
from kaldijud.models.transcript import FAILED, NOT_TYPED, WRONG_TRANSCRIPT, AlignedRecording

_NOTES = "notes"  # the one tier that MFA never takes for a speaker's
_CSV_COLUMNS = ("Begin", "End", "Label", "Type", "Speaker")  # as in MFA


def write_aligned(
    path: Path, kind: str, recording: Recording, aligned: AlignedRecording, *, with_text: bool
) -> None:
    """`kind` is the name of a format. `with_text` adds tiers of the text as it was typed."""
    if kind in ("srt", "vtt"):
        suffix = recording.transcript.path.suffix if recording.transcript else ""
        write_subtitles(path, aligned.cues, suffix)
        return
    texts = aligned.texts if with_text or kind == "eaf" else None
    tiers = outputs.tiers_of(aligned.utterances, aligned.duration, texts)
    marks = [
        Interval(note.start or 0, note.end or 0, f"[{note.problem}]")
        for note in aligned.notes
        if note.problem in (NOT_TYPED, FAILED, WRONG_TRANSCRIPT)
    ]
    if marks:
        tiers[_NOTES] = outputs.fitted(marks, aligned.duration)
    if kind == "json":
        words, notes = (
            [outputs.as_record(own) for own in part] for part in (aligned.words, aligned.notes)
        )
        outputs.write_json_tiers(path, tiers, aligned.duration, words=words, review=notes)
    elif kind == "csv":
        rows = []
        for name, intervals in tiers.items():
            speaker, _, tier = name.rpartition(" - ")
            speaker = speaker or ("" if tier == _NOTES else recording.speakers[0])
            rows += [(*interval, tier, speaker) for interval in intervals]
        outputs.write_csv(path, _CSV_COLUMNS, rows)
    elif kind == "eaf":
        is_file = os.path.isfile(recording.location)
        write_eaf(path, tiers, Path(recording.location) if is_file else None)
    else:
        outputs.write_textgrid_tiers(path, tiers, aligned.duration, short=kind == "short_textgrid")
