"""Counts a job's done and failed utterances, with a bar where there is a terminal."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from kaldijud.base.errors import InputError, MismatchError, UtteranceError

_log = logging.getLogger(__name__)
_MISMATCHES_THAT_STOP = 5


class Tally:
    def __init__(self, bar: Any = None) -> None:
        self.done = self.failed = 0
        self._bar = bar
        self._mismatches: list[MismatchError] = []

    def succeed(self, count: int = 1) -> None:
        self.done += count
        while self._mismatches:
            _log.warning("skipped %s", self._mismatches.pop(0))
        if self._bar is not None:
            self._bar.update(count)

    def fail(self, errors: Iterable[UtteranceError]) -> None:
        for error in errors:
            self.failed += 1
            if self._bar is not None:
                self._bar.update()
            if self.done or not isinstance(error, MismatchError):
                _log.warning("skipped %s", error)
                continue
            # Until something works, a mismatch is probably the whole job's, and is said once.
            self._mismatches.append(error)
            if len(self._mismatches) == _MISMATCHES_THAT_STOP:
                raise self._mismatches[0]

    def require_some(self, source: object) -> None:
        if self._mismatches:
            raise self._mismatches[0]
        if not self.done:
            cause = f"no utterance could be used (0 done, {self.failed} failed)"
            remedy = "See above" if self.failed else "Check that it has some"
            raise InputError(source, cause, remedy)

    def summary(self) -> str:
        return f"Done {self.done} utterances, failed for {self.failed}"


@contextmanager
def counting(source: object, total: int | None = None, label: str | None = None) -> Iterator[Tally]:
    """Raises at the end if nothing was done. Enter it inside any outputs, so that none appear."""
    with ExitStack() as stack:
        bar = None
        if sys.stderr.isatty():
            from tqdm import tqdm
            from tqdm.contrib.logging import logging_redirect_tqdm

            bar = stack.enter_context(tqdm(total=total, desc=label, unit="utt", leave=False))
            stack.enter_context(logging_redirect_tqdm([logging.getLogger("kaldijud")]))
        tally = Tally(bar)
        yield tally
    tally.require_some(source)
