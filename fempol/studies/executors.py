"""Where a sweep's jobs run: here, in local processes, or on any executor."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager

from ..errors import InputError
from .jobs import Job, Row

Outcome = tuple[Job, Row | BaseException]
Work = Callable[[Job], Row]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def in_this_process(work: Work, jobs: list[Job]) -> Iterator[Outcome]:
    for job in jobs:
        try:
            outcome: Row | BaseException = work(job)
        except Exception as error:  # one case must not cost the others
            outcome = error
        yield job, outcome


def on_executor(
    work: Work, waiting: deque[Job], executor: Executor, at_once: int
) -> Iterator[Outcome]:
    """Takes jobs from `waiting` until it is empty, or the executor breaks."""
    running: dict[Future[Row], Job] = {}
    broken = False
    try:
        while running or (waiting and not broken):
            while waiting and len(running) < at_once and not broken:
                job = waiting.popleft()
                try:
                    running[executor.submit(work, job)] = job
                except BrokenExecutor as error:
                    broken = True
                    yield job, error
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                failure = RuntimeError("cancelled") if future.cancelled() else future.exception()
                broken |= isinstance(failure, BrokenExecutor)
                yield running.pop(future), failure or future.result()
    finally:
        for future in running:
            future.cancel()


def on_processes(work: Work, jobs: list[Job], workers: int) -> Iterator[Outcome]:
    """A worker's death breaks the pool. Its jobs then run again alone, to find the one to blame."""
    waiting = deque(jobs)
    while waiting:
        suspects: deque[Job] = deque()
        with _pool(min(workers, len(waiting))) as pool:
            for job, outcome in on_executor(work, waiting, pool, workers):
                if isinstance(outcome, BrokenExecutor):
                    suspects.append(job)
                else:
                    yield job, outcome
        while suspects:
            with _pool(1) as pool:
                yield from on_executor(work, suspects, pool, 1)


@contextmanager
def _pool(workers: int) -> Iterator[Executor]:
    # Unlike the standard pool, loky's does not run the user's script again in each worker.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, timeout=60, env=_ONE_THREAD)
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def on_cluster(work: Work, jobs: list[Job], address: str) -> Iterator[Outcome]:
    """Dask itself moves a dead worker's jobs to another."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("a scheduler needs Dask: run `pip install distributed`") from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        yield from on_executor(work, deque(jobs), client.get_executor(pure=False), 10_000)
