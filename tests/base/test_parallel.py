import multiprocessing
import os
import signal
import sys
import threading
import time

import pytest

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.parallel import ahead_in_threads, in_threads, ordered_map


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


def _in_a_job(function, jobs=2):
    (result,) = ordered_map(lambda _: function(), [0], jobs)
    return result


def test_idle_jobs_help_and_no_more_than_those():
    def run():
        together, running, counts = threading.Barrier(3, timeout=30), set(), []

        def square(n):
            running.add(n)
            together.wait()
            counts.append(len(running))
            running.remove(n)
            return n * n

        return in_threads(square, range(12), size=lambda n: n % 5), max(counts)

    assert _in_a_job(run, 3) == ([n * n for n in range(12)], 3)


def test_busy_jobs_do_not_help():
    together = multiprocessing.get_context("fork").Barrier(2, timeout=30)

    def work(_):
        together.wait()
        threads = in_threads(lambda _: time.sleep(0.005) or threading.get_ident(), range(8))
        together.wait()
        return len(set(threads))

    assert list(ordered_map(work, range(2), 2)) == [1, 1]


@pytest.mark.parametrize("jobs", [1, 3])
def test_threads_nest_and_raise_the_first_error(jobs):
    def row(n):
        return in_threads(lambda m: time.sleep(0.001) or n * m, range(5))

    def fail(n):
        time.sleep(0.05 * (n == 2))
        if n >= 2:
            raise UtteranceError(f"utt{n}", "is bad", "Mend it")

    table = _in_a_job(lambda: in_threads(row, range(5)), jobs)
    assert table == [[n * m for m in range(5)] for n in range(5)]
    with pytest.raises(UtteranceError, match="utt2"):
        _in_a_job(lambda: in_threads(fail, range(9)), jobs)


def test_threads_run_only_so_far_ahead():
    def run():
        started = []
        results = ahead_in_threads(lambda n: started.append(n) or n, range(20), ahead=2)
        return [(n, time.sleep(0.005) or max(started) - n) for n in results]

    order, leads = zip(*_in_a_job(run), strict=True)
    assert order == tuple(range(20))
    assert max(leads) <= 2
