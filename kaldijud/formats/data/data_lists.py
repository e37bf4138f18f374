"""Whether the files of a data directory list the same utterances, speakers and recordings."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

from kaldijud.base.errors import InputError, printable
from kaldijud.formats.files import text

_log = logging.getLogger(__name__)
_FILES = ("feats.scp", "wav.scp", "segments", "utt2spk", "spk2utt", "text")
_EXAMPLES = 3

_Rows = list[list[str]]


def read_speakers(directory: Path) -> dict[str, str]:
    """Returns the speaker of each utterance, by utt2spk or else by spk2utt."""
    try:
        listed = {key: row[0] for row in _rows(directory / "spk2utt") for key in row[1:]}
    except InputError:
        listed = {}  # reported with the disagreements, if the file is there
    utt2spk = directory / "utt2spk"
    return listed | (text.read_keyed(utt2spk) if utt2spk.exists() else {})


def warn_of_disagreements(directory: Path) -> None:
    """Gives one warning for all faults. None is fatal here, as the job may not need that file."""
    tables, faults = {}, []
    for name in _FILES:
        try:
            if (directory / name).exists() or (directory / name).is_symlink():
                tables[name] = _rows(directory / name)
        except InputError as error:
            faults.append(f"{name} cannot be read: {error.cause}.")
    faults += [*_of_utterances(tables), *_of_recordings(tables), *_of_speakers(tables)]
    if faults:
        remedy = "Complete them, or keep what they share with utils/fix_data_dir.sh."
        _log.warning("%s: its files disagree. %s %s", directory, " ".join(faults), remedy)


def _rows(path: Path) -> _Rows:
    return [text.split(line) for _, line in text.read_lines(path)]


def _fault(claim: str, keys: Collection[str]) -> Iterator[str]:
    """Yields a sentence about the keys, if there are any. `claim` has a place for their number."""
    if keys:
        examples = map(printable, sorted(keys, key=text.encode)[:_EXAMPLES])
        yield f"{claim.format(len(keys))}, such as {', '.join(examples)}."


def _of_utterances(tables: dict[str, _Rows]) -> Iterator[str]:
    lists = {name: [row[0] for row in rows] for name, rows in tables.items()}
    if "spk2utt" in tables:
        lists["spk2utt"] = [key for row in tables["spk2utt"] for key in row[1:]]
    if "segments" in tables:
        lists.pop("wav.scp", None)
    every = {key for keys in lists.values() for key in keys}
    for name, keys in lists.items():
        yield from _fault(f"{name} lacks {{}} of {len(every)} utterances", every - set(keys))
        repeated = [key for key, count in Counter(keys).items() if count > 1]
        yield from _fault(f"{name} repeats {{}} of its utterances", repeated)


def _of_recordings(tables: dict[str, _Rows]) -> Iterator[str]:
    if "segments" in tables and "wav.scp" in tables:
        used = {row[1] for row in tables["segments"] if len(row) > 1}
        held = {row[0] for row in tables["wav.scp"]}
        total = len(used | held)
        yield from _fault(f"wav.scp lacks {{}} of {total} recordings", used - held)
        yield from _fault(f"segments lacks {{}} of {total} recordings", held - used)


def _of_speakers(tables: dict[str, _Rows]) -> Iterator[str]:
    named = {key: speaker for key, *speaker in tables.get("utt2spk", [])}
    rows = tables.get("spk2utt", [])
    listed = ((key, speaker) for speaker, *keys in rows for key in keys)
    moved = {key for key, speaker in listed if named.get(key, [speaker]) != [speaker]}
    yield from _fault("spk2utt differs from utt2spk on the speaker of {} of the utterances", moved)
