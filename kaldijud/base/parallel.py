"""Work spread over forked processes, which share the parent's model and graph.

A job that has nothing left to do lends its core to the others' threads. Those gain only as far as
the work is in kernels, which release the GIL, so processes come first.
"""

from __future__ import annotations

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any, Generic, TypeVar

from kaldijud.base.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUEUED_PER_JOB = 3


class _Cores:
    """A count, among all the jobs, of the cores that none is using."""

    def __init__(self, jobs: int) -> None:
        import multiprocessing

        self.jobs, self._idle = jobs, multiprocessing.get_context("fork").Value("i", jobs)
        self.threads = ThreadPoolExecutor(jobs)  # Each job starts its own, when it needs them.

    def take_idle(self) -> bool:
        with self._idle.get_lock():
            is_idle = bool(self._idle.value > 0)
            self._idle.value -= is_idle
        return is_idle

    def are_overdrawn(self) -> bool:
        return bool(self._idle.value < 0)

    def add(self, count: int) -> None:
        with self._idle.get_lock():
            self._idle.value += count

    @contextmanager
    def changed_by(self, count: int) -> Iterator[None]:
        self.add(count)
        try:
            yield
        finally:
            self.add(-count)


# Set only in a job's own process.
_work: Callable[[Any], Any]
_cores: _Cores | None = None


def _start_worker(work: Callable[[Any], Any], cores: _Cores) -> None:
    global _work, _cores
    _work, _cores = work, cores
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    import multiprocessing

    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(item: Any) -> Any:
    assert _cores is not None
    with _cores.changed_by(-1):
        return _work(item)


def ordered_map(
    work: Callable[[Item], Result], items: Iterable[Item], jobs: int, *, ahead: int = 0
) -> Iterator[Result]:
    """Works as `map` does, in `jobs` processes. Items and results must pickle, but not `work`.

    A few results for each job may wait behind a slow one, or `ahead` if that is more.
    """
    if jobs == 1:
        yield from map(work, items)
        return
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (work, _Cores(jobs)))
    others = set(multiprocessing.active_children())
    pending: deque[Future[Result]] = deque()

    def oldest() -> Result:
        # It stays pending during the wait, so that an interrupt stops its worker.
        result = pending[0].result()
        pending.popleft()
        return result

    try:
        for item in items:
            pending.append(pool.submit(_run, item))
            if len(pending) >= max(_QUEUED_PER_JOB * jobs, ahead):
                yield oldest()
        while pending:
            yield oldest()
    except BrokenProcessPool as error:
        raise InputError("--nj", "a job was killed", "Lower --nj if memory ran out") from error
    finally:
        for worker in set(multiprocessing.active_children()) - others if pending else ():
            worker.terminate()
        pool.shutdown()


def even_parts(items: Sequence[Item], size: int) -> list[Sequence[Item]]:
    """Splits the items into as few parts as have at most `size` each."""
    count = -(-len(items) // size)
    return [items[len(items) * i // count : len(items) * (i + 1) // count] for i in range(count)]


def in_threads(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    size: Callable[[Item], float] = lambda _: 0,
) -> list[Result]:
    """Maps the items to a list, with the help of any idle job's core. The largest start first.

    Calls may run at once, so none may change what another reads. They may nest.
    """
    ranked = sorted(enumerate(items), key=lambda pair: -size(pair[1]))
    results = ahead_in_threads(lambda pair: (pair[0], function(pair[1])), ranked, len(ranked))
    return [result for _, result in sorted(results, key=lambda pair: pair[0])]


def ahead_in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], ahead: int = 2
) -> Iterator[Result]:
    """Works as `map` does. While the caller uses a result, idle cores make `ahead` more."""
    if _cores is None:
        return map(function, items)
    return _SharedMap(function, list(items), ahead, _cores).results()


class _SharedMap(Generic[Item, Result]):
    def __init__(
        self, function: Callable[[Item], Result], items: Sequence[Item], ahead: int, cores: _Cores
    ) -> None:
        self._function, self._cores, self._ahead = function, cores, ahead
        self._later = deque(items)
        self._ready: deque[tuple[Item, Future[Result]]] = deque()  # for any thread to take

    def results(self) -> Iterator[Result]:
        pending: deque[Future[Result]] = deque()
        try:
            while self._later or pending:
                while self._later and len(pending) <= self._ahead:
                    pending.append(Future())
                    self._ready.append((self._later.popleft(), pending[-1]))
                while not pending[0].done() and self._do_one():
                    pass
                self._wait_for([pending[0]])
                self._recruit()
                yield pending.popleft().result()
        finally:
            self._wait_for([future for future in pending if not future.cancel()])

    def _wait_for(self, futures: list[Future[Result]]) -> None:
        if not all(future.done() for future in futures):
            with self._cores.changed_by(+1):
                wait(futures)

    def _do_one(self) -> bool:
        try:
            item, future = self._ready.popleft()
        except IndexError:
            return False
        if future.set_running_or_notify_cancel():
            try:
                self._recruit()
                future.set_result(self._function(item))
            except BaseException as error:
                future.set_exception(error)
        return True

    def _recruit(self) -> None:
        """Starts one more thread if a core is idle. That thread starts the next in its turn."""
        if self._ready and self._cores.take_idle():
            self._cores.threads.submit(copy_context().run, self._help)

    def _help(self) -> None:
        while not self._cores.are_overdrawn() and self._do_one():
            pass
        self._cores.add(+1)
