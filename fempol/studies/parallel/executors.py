"""Where jobs run: here, in local processes, on a cluster, or on any executor."""

import multiprocessing
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import closing, contextmanager
from dataclasses import dataclass

from fempol.errors import InputError, SolverError, whole

from .cluster import on_cluster
from .futures import J, Outcomes, R, on_executor

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Workers:
    """The user's choice of a number of processes, a Dask scheduler's address, or an executor."""

    count: int = 1
    scheduler: str | None = None
    executor: Executor | None = None

    def __post_init__(self) -> None:
        several = whole("workers", self.count, 1) > 1
        if several + (self.scheduler is not None) + (self.executor is not None) > 1:
            raise InputError("give only one of workers, scheduler and executor")

    @contextmanager
    def kept(self) -> Iterator["Workers"]:
        """The same workers for many rounds of jobs: local processes start only once."""
        if self.count == 1:
            yield self
        else:
            with _pool(self.count) as pool:
                yield Workers(executor=pool)

    def outcomes(self, work: Callable[[J], R], jobs: Sequence[J]) -> Outcomes[J, R]:
        """Runs `work` on every job once, and yields each job with what it returned or raised."""
        if self.scheduler is not None and jobs:
            yield from on_cluster(work, jobs, self.scheduler)
        elif self.executor is not None:
            waiting = deque(jobs)
            yield from on_executor(work, waiting, self.executor, len(jobs))
            yield from ((job, BrokenExecutor()) for job in waiting)
        elif self.count > 1:
            yield from on_processes(work, jobs, self.count)
        else:
            yield from in_this_process(work, jobs)


def cause_of(error: BaseException) -> str:
    """Why a job failed, in words for the user."""
    if isinstance(error, BrokenExecutor):
        return "its worker died, perhaps for want of memory"
    if isinstance(error, InputError | SolverError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def in_this_process(work: Callable[[J], R], jobs: Sequence[J]) -> Outcomes[J, R]:
    for job in jobs:
        try:
            outcome: R | BaseException = work(job)
        except Exception as error:  # one case must not cost the others
            outcome = error
        yield job, outcome


def on_processes(work: Callable[[J], R], jobs: Sequence[J], workers: int) -> Outcomes[J, R]:
    """Runs the jobs in a pool of local processes.

    A worker's death breaks the whole pool. The jobs that were running are then repeated one at a
    time, so that only the one to blame fails.
    """
    waiting = deque(jobs)
    while waiting:
        suspects: deque[J] = deque()
        with (
            _pool(min(workers, len(waiting))) as pool,
            closing(on_executor(work, waiting, pool, workers)) as outcomes,
        ):
            for job, outcome in outcomes:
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

    pool = ProcessPoolExecutor(
        workers, timeout=60, env=_ONE_THREAD, initializer=_end_with, initargs=(os.getpid(),)
    )
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _end_with(parent: int) -> None:
    """Makes this worker end when its parent does, since a killed parent cannot stop it."""

    def watch() -> None:
        if sys.platform == "win32":  # where an orphan keeps its parent's number
            multiprocessing.parent_process().join()
        else:
            while os.getppid() == parent:
                time.sleep(0.1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
