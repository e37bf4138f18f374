import multiprocessing
import os
import signal
import sys
import time

import pytest

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.parallel import ordered_map


def test_results_keep_their_order():
    assert list(ordered_map(lambda n: n * n, range(30), 2)) == [n * n for n in range(30)]


def test_an_error_arrives_whole_and_stops_the_workers():
    def work(n):
        raise UtteranceError(f"utt{n}", "is bad", "Mend it")

    with pytest.raises(UtteranceError, match=r"^utt0: is bad\. Mend it\.$"):
        list(ordered_map(work, range(30), 2))
    assert not multiprocessing.active_children()


def test_a_worker_that_dies_is_an_error_and_no_hang():
    with pytest.raises(InputError, match="a job was killed"):
        list(ordered_map(lambda _: os._exit(1), range(4), 2))


def test_an_interrupt_does_not_wait_for_the_last_item():
    def work(_):
        time.sleep(0.2)
        os.kill(os.getppid(), signal.SIGUSR1)
        time.sleep(20)
        finished.set()

    finished = multiprocessing.get_context("fork").Event()
    handler = signal.signal(signal.SIGUSR1, lambda *_: sys.exit())
    try:
        with pytest.raises(SystemExit):
            list(ordered_map(work, range(1), 2))
    finally:
        signal.signal(signal.SIGUSR1, handler)
    assert not finished.is_set()
