"""Jobs on a Dask cluster."""

import logging
import pickle
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from contextlib import closing
from functools import partial
from typing import Any

from fempol.errors import InputError, ResourceError, warn
from fempol.version import __version__

from .futures import J, Outcomes, R, on_executor

TIMEOUT = 10  # seconds in which the scheduler must take a connection
PATIENCE = 30  # seconds in which it must answer, and its first worker must come


def on_cluster(work: Callable[[J], R], jobs: Sequence[J], address: str) -> Outcomes[J, R]:
    """Runs the jobs on the Dask cluster whose scheduler is at `address`.

    Dask itself moves a dead worker's jobs to another.
    """
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("a scheduler needs Dask: run `pip install distributed`") from error
    try:
        client = Client(address, timeout=TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    check = _Health(client, address).check
    try:
        check()
        with closing(on_executor(work, deque(jobs), _Sealed(client), 10_000, check)) as outcomes:
            for job, outcome in outcomes:
                if isinstance(outcome, BaseException):
                    check()  # the job may not be to blame
                yield job, outcome
    except (ResourceError, Warning):
        raise
    except Exception:  # a client without its scheduler fails in many ways
        check()
        raise
    finally:
        _close(client)


def _close(client: Any) -> None:
    """Closes without the traceback that a client logs if it was trying to connect again."""
    logger = logging.getLogger("distributed.client")
    disabled, logger.disabled = logger.disabled, True
    try:
        client.close()
    finally:
        logger.disabled = disabled


class _Sealed(Executor):
    """An executor that sends each job as bytes, which only a worker with our version unpickles.

    A worker may join between two checks of `_Health`, and Dask stops one that cannot unpickle a
    task.
    """

    def __init__(self, client: Any) -> None:
        self._executor: Executor = client.get_executor(pure=False)

    def submit(self, work: Callable[..., R], /, *arguments: Any, **options: Any) -> Future[R]:
        from distributed.protocol.pickle import dumps

        def run(version: str, sealed: bytes) -> Any:
            if __import__("fempol").__version__ != version:
                raise RuntimeError("its Dask worker had another version of fempol")
            return pickle.loads(sealed)()

        return self._executor.submit(run, __version__, dumps(partial(work, *arguments, **options)))


class _Health:
    """Checks that a cluster can do the jobs, where Dask would wait in silence or cancel them."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._checked: set[str] = set()
        self._start, self._warned = time.monotonic(), False

    def check(self) -> None:
        """Raises a ResourceError if the scheduler has gone, or a worker has another version."""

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
        """Gives up if no worker has ever come. A cluster that had some may be replacing them."""
        lack = f"the Dask scheduler at {self._address} has no worker"
        if not self._checked and time.monotonic() - self._start > PATIENCE:
            raise ResourceError(
                f"{lack} after {PATIENCE} s; start one with `dask worker {self._address}`. To wait "
                "without limit, give executor=client.get_executor() in place of the scheduler"
            )
        if not self._warned:
            warn(f"{lack}; waiting for one")
