import sys

import pytest

from kaldijud.base.errors import InputError, MismatchError, UtteranceError
from kaldijud.base.progress import counting


def test_a_terminal_gets_a_bar_and_a_log_does_not(capsys, monkeypatch):
    for is_terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda answer=is_terminal: answer)
        with counting("data", 7) as tally:
            tally.succeed()
        assert ("0/7" in capsys.readouterr().err) == is_terminal


def test_a_job_with_nothing_done_fails():
    with pytest.raises(InputError, match="0 done, 1 failed"), counting("data") as tally:
        tally.fail([UtteranceError("a", "is bad", "Mend it")])


def test_a_mismatch_of_every_utterance_stops_the_job_early():
    with pytest.raises(MismatchError, match=r"^0: "), counting("data") as tally:
        tally.fail(MismatchError(n, "is too wide", "Mend it") for n in range(1000))
    assert tally.failed < 10
