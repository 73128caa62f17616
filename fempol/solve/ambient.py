"""What surrounds a long computation: its progress bar, and the threads of linear algebra."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

_LOCK = threading.Lock()
_LIMIT = ExitStack()
_running = 0
_controller = cache(ThreadpoolController)


def progress_bar(wanted: bool | None, total: float, text: str) -> Any:
    """A bar that, unless forced on or off, appears after two seconds in a terminal or notebook."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        disable=not (watched if wanted is None else wanted),
        delay=0 if wanted else 2,
        leave=False,
        bar_format=text + " |{bar}| {elapsed}",
    )


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our dense products are small: more threads only wait, and crowd out a sweep's workers."""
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
