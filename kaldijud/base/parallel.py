"""Work spread over forked processes, which share the parent's model and graph.

Threads would not do: the decoder holds the GIL.
"""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Any, TypeVar

from kaldijud.base.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUEUED_PER_JOB = 3
_work: Callable[[Any], Any]


def _start_worker(work: Callable[[Any], Any]) -> None:
    global _work
    _work = work
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(item: Any) -> Any:
    return _work(item)


def ordered_map(
    work: Callable[[Item], Result], items: Iterable[Item], jobs: int
) -> Iterator[Result]:
    """As map. `work` is inherited, so it need not pickle; items and results must."""
    if jobs == 1:
        yield from map(work, items)
        return
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _start_worker, (work,))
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
            if len(pending) >= _QUEUED_PER_JOB * jobs:
                yield oldest()
        while pending:
            yield oldest()
    except BrokenProcessPool as error:
        raise InputError("--nj", "a job was killed", "Lower --nj if memory ran out") from error
    finally:
        for worker in set(multiprocessing.active_children()) - others if pending else ():
            worker.terminate()
        pool.shutdown()
