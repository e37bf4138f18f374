"""What each decode directory scored, and which system and test set it stands for."""

import logging
import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.data.conditions import Condition, read_conditions
from kaldijud.formats.files import text
from kaldijud.jobs.report.decode_dir import Transcripts, read_scores
from kaldijud.search.word_errors import WordErrors

_log = logging.getLogger(__name__)
_USUAL_SET = re.compile(r"(?<![^_])(test\d+(?![^_])|(test|dev|eval|train)(\d|_|$).*)")


@dataclass(frozen=True)
class Result:
    system: str
    test_set: str
    errors: WordErrors
    by_condition: dict[Condition, WordErrors]  # empty where they are not known


def read_results(decode_dirs: Sequence[Path], data: Sequence[Path] = ()) -> list[Result]:
    """Each of `data` is a data directory, or holds some. By default, the nearest `data` serves."""
    for path in (*decode_dirs, *data):
        if not (path.is_dir() if path in data else path.exists()):  # A glob may catch logs too.
            raise InputError(path, "is not a directory", "Check the path")
    listed = cache(_data_dirs)
    results = {}
    for directory in dict.fromkeys(Path(os.path.abspath(path)) for path in decode_dirs):
        roots = data or [Path("data"), *(parent / "data" for parent in directory.parents)]
        known = {name: path for root in reversed(roots) for name, path in listed(root).items()}
        system, test_set = _name(directory, list(known), is_certain=bool(data) and len(known) == 1)
        if result := _read_result(directory, known.get(test_set)):
            results[directory] = Result(str(system), test_set, *result)
    if not results:
        remedy = "Give directories with a wer file, or name the references with --data"
        raise InputError(decode_dirs[0], "has no scores", remedy)
    taken = Counter((result.system, result.test_set) for result in results.values())
    distinct = [
        result if taken[result.system, result.test_set] == 1 else replace(result, system=str(path))
        for path, result in results.items()
    ]
    common = os.path.commonpath([Path(result.system).parent for result in distinct])
    return [replace(r, system=os.path.relpath(r.system, common)) for r in distinct]


def _data_dirs(root: Path) -> dict[str, Path]:
    def is_data(path: Path) -> bool:
        return any(os.path.isfile(path / name) for name in ("text", "utt2cond"))

    if is_data(root):
        return {os.path.basename(os.path.abspath(root)): root}
    return {path.name: path for path in sorted(root.glob("*")) if is_data(path)}


def _name(directory: Path, known: list[str], *, is_certain: bool) -> tuple[Path, str]:
    """exp/tri/decode_vts_test01 is the system exp/tri/vts on the set test01."""
    name = re.sub(r"^decode(_|$)", "", directory.name)
    candidates = [test_set for test_set in known if f"_{test_set}_" in f"_{name}_"]
    # Kaldi's recipes often decode data/test_eval92 into decode_eval92.
    tests = (s for s in known if s.startswith("test_") and f"_{name}".endswith(s[4:]))
    aliases = {test_set.removeprefix("test_"): test_set for test_set in tests}
    usual = _USUAL_SET.search(name)
    if candidates:
        test_set = written = max(candidates, key=len)
    elif aliases:
        test_set = aliases[written := max(aliases, key=len)]
    elif is_certain and not usual:
        test_set, written = known[0], ""
    else:
        written = usual[0] if usual else name
        test_set = written or "test"
    rest = f"_{name}_".replace(f"_{written}_", "_", 1).strip("_")
    return directory.parent / rest, test_set


def _read_result(
    directory: Path, data_dir: Path | None
) -> tuple[WordErrors, dict[Condition, WordErrors]] | None:
    errors, hypotheses, references = read_scores(directory)
    if references is None and data_dir and (data_dir / "text").exists():
        references = text.read_transcripts(data_dir / "text")
    if errors is None and hypotheses and references and hypotheses.keys() & references:
        errors = WordErrors.count(references, hypotheses)
    if errors is None:
        _log.warning("left out %s, which has no scores", directory)
        return None
    if not (hypotheses and references and data_dir and (data_dir / "utt2cond").exists()):
        return errors, {}
    conditions = read_conditions(data_dir / "utt2cond")
    # Kaldi scores only the utterances that have a hypothesis.
    if errors.words != sum(map(len, references.values())):
        references = {key: words for key, words in references.items() if key in hypotheses}
    groups: dict[Condition, Transcripts] = defaultdict(dict)
    for key in references.keys() & conditions:
        groups[conditions[key]][key] = references[key]
    by_condition = {c: WordErrors.count(group, hypotheses) for c, group in groups.items()}
    total = sum(by_condition.values(), WordErrors())
    if (total.words, total.errors) != (errors.words, errors.errors):
        _log.warning("no conditions for %s: %s does not reproduce its WER", directory, data_dir)
        return errors, {}
    return errors, by_condition
