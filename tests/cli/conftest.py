import logging
import signal
import sys
from typing import NamedTuple

import pytest

from kaldijud.cli.main import main
from support import DEMO


class Outcome(NamedTuple):
    stdout: str
    stderr: str


@pytest.fixture
def kaldijud(tmp_path, monkeypatch, capfd):
    """Runs a command in this process, which is quicker than support.run.

    It runs in tmp_path, where conf and exp are the demo's. With `fails`, it checks that the last
    line of the failure holds that text.
    """
    monkeypatch.chdir(tmp_path)
    for name in ("conf", "exp"):
        (tmp_path / name).symlink_to(DEMO / name)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}
    for name in ("handlers", "propagate", "level"):
        log = logging.getLogger("kaldijud")
        monkeypatch.setattr(log, name, getattr(log, name))

    def run(*args, fails=None):
        monkeypatch.setattr(sys, "argv", ["kaldijud", *map(str, args)])
        with pytest.raises(SystemExit) as ending:
            main()
        outcome, status = Outcome(*capfd.readouterr()), ending.value.code
        assert bool(status) == (fails is not None), (status, outcome.stderr)
        if fails is not None:
            assert fails in (status if isinstance(status, str) else outcome.stderr.splitlines()[-1])
        return outcome

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)
