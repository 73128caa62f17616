"""Jobs on a `concurrent.futures.Executor`."""

from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, Executor, Future
from queue import Empty, SimpleQueue
from typing import TypeVar

J = TypeVar("J")
R = TypeVar("R")
Outcomes = Generator[tuple[J, R | BaseException], None, None]
"""Each job with its result or its error, as they end. Closing it drops the jobs that are left."""


def on_executor(
    work: Callable[[J], R],
    waiting: deque[J],
    executor: Executor,
    at_once: int,
    when_idle: Callable[[], None] = lambda: None,
) -> Outcomes[J, R]:
    """Submits jobs from `waiting`, up to `at_once` at a time, and yields each one's outcome.

    It ends when `waiting` is empty, or the executor breaks. `when_idle` is called after each second
    in which no job has ended.
    """
    running: dict[Future[R], J] = {}
    ended: SimpleQueue[Future[R]] = SimpleQueue()  # `wait` would look at every future each time
    broken = False
    try:
        while running or (waiting and not broken):
            if waiting and len(running) < at_once and not broken and ended.empty():
                job = waiting.popleft()
                try:
                    future = executor.submit(work, job)
                except BrokenExecutor as error:
                    broken = True
                    yield job, error
                else:
                    running[future] = job
                    future.add_done_callback(ended.put)
                continue
            try:
                future = ended.get(timeout=1)
            except Empty:
                when_idle()
                continue
            failure = RuntimeError("cancelled") if future.cancelled() else future.exception()
            broken |= isinstance(failure, BrokenExecutor)
            yield running.pop(future), future.result() if failure is None else failure
    finally:
        for future in running:
            future.cancel()
