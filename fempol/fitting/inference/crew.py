"""Running a fit's jobs, here or on workers."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from typing import Any, TypeVar

from fempol.errors import ResourceError
from fempol.studies.parallel.executors import Workers
from fempol.threads import one_blas_thread

T = TypeVar("T")
Job = Callable[[], T]


def outcomes(workers: Workers, jobs: Sequence[Job[T]]) -> Iterator[tuple[int, T | BaseException]]:
    """Each job's number with its result or its error, as they end. A single job runs here."""
    workers = workers if len(jobs) > 1 else Workers()
    with closing(workers.outcomes(_work, list(enumerate(jobs)))) as ended:
        for (number, _), outcome in ended:
            if isinstance(outcome, BrokenExecutor):
                raise ResourceError("a worker died, perhaps for want of memory; try fewer workers")
            yield number, outcome


def results(workers: Workers, jobs: Sequence[Job[T]]) -> list[T]:
    """The jobs' results in their order. The first error is raised."""
    found: dict[int, T] = {}
    for number, outcome in outcomes(workers, jobs):
        if isinstance(outcome, BaseException):
            raise outcome
        found[number] = outcome
    return [found[number] for number in range(len(jobs))]


def _work(numbered: tuple[int, Job[Any]]) -> Any:
    with one_blas_thread():
        return numbered[1]()
