"""Jobs on a Dask cluster."""

import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from ..errors import FempolWarning, InputError, ResourceError
from ..version import __version__
from .futures import J, Outcomes, R, on_executor

TIMEOUT = 10  # seconds in which the scheduler must take a connection
PATIENCE = 30  # seconds in which it must answer, and its first worker must come


def on_cluster(work: Callable[[J], R], jobs: Sequence[J], address: str) -> Outcomes[J, R]:
    """Dask itself moves a dead worker's jobs to another."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("a scheduler needs Dask: run `pip install distributed`") from error
    try:
        client = Client(address, timeout=TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        check = _Health(client, address).check
        check()
        guarded = partial(_with_version, __version__, work)
        outcomes = on_executor(guarded, deque(jobs), client.get_executor(pure=False), 10_000, check)
        with closing(outcomes):
            try:
                for job, outcome in outcomes:
                    if isinstance(outcome, BaseException):
                        check()  # the job may not be to blame
                    yield job, outcome
            except (ResourceError, Warning):
                raise
            except Exception:  # a client without its scheduler fails in many ways
                check()
                raise


def _with_version(version: str, work: Callable[[J], R], job: J) -> R:
    """Keeps a worker that joins between two checks from answering with another version."""
    if version != __version__:
        raise ResourceError(f"a Dask worker has fempol {__version__}, not {version}")
    return work(job)


class _Health:
    """Says why a cluster cannot do the jobs, where Dask would wait in silence or cancel them."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._checked: set[str] = set()
        self._start, self._warned = time.monotonic(), False

    def check(self) -> None:
        def version() -> str:  # a local function travels whole, so it needs no fempol to arrive
            try:
                return "fempol " + __import__("fempol").__version__
            except ImportError as error:
                return f"no fempol that it can import ({error})"

        client = self._client
        try:
            if client.status != "running":
                raise ConnectionError
            workers = set(client.sync(client.scheduler.ncores, callback_timeout=PATIENCE))
            new = list(workers - self._checked)
            versions = client.run(version, workers=new, on_error="ignore") if new else {}
        except Exception as error:
            raise ResourceError(
                f"the Dask scheduler at {self._address} has gone; start it, and call again"
            ) from error
        for worker, found in versions.items():
            if found != f"fempol {__version__}":
                raise ResourceError(
                    f"the Dask worker at {worker} has {found}, but this is fempol {__version__}; "
                    "install the same version on every worker"
                )
        self._checked |= set(versions)
        if not workers:
            self._no_worker()
        self._warned = not workers

    def _no_worker(self) -> None:
        """A cluster that has had workers may be replacing them, so it is given all the time."""
        lack = f"the Dask scheduler at {self._address} has no worker"
        if not self._checked and time.monotonic() - self._start > PATIENCE:
            raise ResourceError(
                f"{lack} after {PATIENCE} s; start one with `dask worker {self._address}`. To wait "
                "without limit, give executor=client.get_executor() in place of the scheduler"
            )
        if not self._warned:
            warnings.warn(f"{lack}; waiting for one", FempolWarning, stacklevel=2)
