"""Limiting the threads of dense linear algebra."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_LOCK = threading.Lock()
_LIMIT = ExitStack()
_running = 0
_controller = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limits BLAS to one thread, until the last caller that is inside this context leaves it.

    Our dense products are small, so more threads only wait, and crowd out a sweep's workers.
    """
    global _running
    with _LOCK:
        if not _running:
            _LIMIT.enter_context(_controller().limit(limits=1, user_api="blas"))
        _running += 1
    try:
        yield
    finally:
        with _LOCK:
            _running -= 1
            if not _running:
                _LIMIT.close()
