"""Reads and writes ELAN's annotation files (.eaf)."""

from __future__ import annotations

import mimetypes
import os
import re
from collections.abc import Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any
from urllib.parse import quote

from kaldijud.base.errors import InputError
from kaldijud.formats.aligner.outputs import write_text
from kaldijud.formats.aligner.textgrid_reader import Tier
from kaldijud.formats.files.streams import read_bytes
from kaldijud.models.intervals import Interval

# In the layout of Toolbox and FLEx, a tier of references has the times and its child the text.
_REFERENCES = re.compile(r"(ref|.*segnum)(\W.*|_.*)?", re.IGNORECASE)
_TEXT = re.compile(r"(tx|text|transcription|orth\w*|.*phrase-txt)(\W.*|_.*)?", re.IGNORECASE)


def read_eaf(path: Path) -> tuple[list[Tier], dict[str, str]]:
    """All the tiers, and the participant of each that may hold speech, which may be empty.

    Tiers that depend on another, or that have a controlled vocabulary, hold something else.
    """
    from pympi.Elan import Eaf

    read_bytes(path)  # for its message, if the file cannot be opened
    try:
        eaf = Eaf(os.path.abspath(path), suppress_version_warning=True)
        times = _slot_times(eaf.timeslots)
        tiers = [Tier(name, _intervals(eaf, name, *times)) for name in eaf.tiers]
    except Exception as error:  # pympi raises a bare Exception, or whatever a missing part causes.
        remedy = "Open it in ELAN, and save it again"
        raise InputError(path, "is not an ELAN file, or is truncated or damaged", remedy) from error
    fields = {name: eaf.get_parameters_for_tier(name) for name in eaf.tiers}
    texts = {
        name: parent
        for name, own in fields.items()
        if _REFERENCES.fullmatch(parent := own.get("PARENT_REF") or "") and _TEXT.fullmatch(name)
    }

    def holds_speech(name: str) -> bool:
        kind = eaf.linguistic_types.get(fields[name].get("LINGUISTIC_TYPE_REF"), {})
        is_other = fields[name].get("PARENT_REF") or kind.get("CONTROLLED_VOCABULARY_REF")
        return name in texts or not (is_other or name in texts.values())

    for name, own in fields.items():
        own["speaker"] = (own.get("PARTICIPANT") or name.partition("@")[2]).strip()
    return tiers, {name: own["speaker"] for name, own in fields.items() if holds_speech(name)}


def _slot_times(slots: Mapping[str, int | None]) -> tuple[dict[str, float], dict[str, float]]:
    """The earliest and latest time of each slot. One with no time lies between its neighbours."""

    def filled(names: list[str], edge: int) -> dict[str, float]:
        known = accumulate(map(slots.get, names), lambda a, b: a if b is None else b, initial=edge)
        return {name: (time or 0) / 1000 for name, time in zip(names, [*known][1:], strict=True)}

    last = max(filter(None, slots.values()), default=0)
    return filled(list(slots), 0), filled(list(slots)[::-1], last)


def _intervals(
    eaf: Any, name: str, earliest: Mapping[str, float], latest: Mapping[str, float]
) -> list[Interval]:
    """Annotations that refer to the same timed one are joined, and take its times."""
    timed, referring = eaf.tiers[name][:2]
    texts: dict[tuple[str, str], list[str]] = {}
    for annotation in (*timed, *referring):
        text = timed[annotation][2] if annotation in timed else referring[annotation][1]
        for _ in eaf.tiers:  # A chain of references is no longer, unless it is a cycle.
            own_timed, own_referring = eaf.tiers[eaf.annotations[annotation]][:2]
            if annotation in own_referring:
                annotation = own_referring[annotation][0]
            else:
                break
        texts.setdefault(own_timed[annotation][:2], []).append(text)
    return [Interval(earliest[a], latest[b], " ".join(own)) for (a, b), own in texts.items()]


def write_eaf(path: Path, tiers: Mapping[str, Sequence[Interval]], media: Path | None) -> None:
    """The tiers are independent. `media` is linked, so that ELAN opens it with them."""
    from pympi import Elan

    eaf = Elan.Eaf(author="kaldijud")
    eaf.remove_tier("default")
    if media:
        relative = quote(os.fsencode(os.path.relpath(media, path.parent)))
        kind = mimetypes.guess_type(media.name)[0] or "unknown"
        eaf.add_linked_file(media.absolute().as_uri(), f"./{relative}", kind)
    for name, intervals in tiers.items():
        eaf.add_tier(name, part=name.rpartition(" - ")[0] or None)
        for start, end, label in intervals:
            if (last := round(end * 1000)) > (first := round(start * 1000)):
                eaf.add_annotation(name, first, last, label)
    eaf.timeslots = dict(sorted(eaf.timeslots.items(), key=lambda slot: slot[1]))
    eaf.properties = [("lastUsedAnnotationId", eaf.maxaid)]
    write_text(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{Elan.to_string(eaf)}')
