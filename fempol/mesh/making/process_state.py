"""The settings of the whole process that starting Gmsh changes, and how to put them back."""

import ctypes
import locale
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@contextmanager
def keeping_settings() -> Iterator[None]:
    """Puts back the locale, the search paths, OpenMP's threads and the limit on the stack."""
    with ExitStack() as undo:
        undo.callback(locale.setlocale, locale.LC_ALL, locale.setlocale(locale.LC_ALL))
        for name in ("PATH", "PYTHONPATH"):
            undo.callback(_export, name)
        for library in _openmp().lib_controllers:
            undo.callback(library.set_num_threads, library.num_threads)
        if sys.platform != "win32":
            import resource

            stack = resource.RLIMIT_STACK
            undo.callback(resource.setrlimit, stack, resource.getrlimit(stack))
        yield


@contextmanager
def keeping_sigpipe() -> Iterator[None]:
    """Puts back what a write to a closed pipe does: Python raises, where C's default kills."""
    if sys.platform == "win32":
        yield
        return
    sigaction = ctypes.CDLL(None).sigaction  # `signal.signal` works in the main thread only
    action = ctypes.create_string_buffer(512)  # room for any system's struct
    sigaction(signal.SIGPIPE, None, action)
    try:
        yield
    finally:
        sigaction(signal.SIGPIPE, action, None)


def _export(name: str) -> None:
    """Makes C's environment, which child processes inherit, agree with Python's copy."""
    if name in os.environ:
        os.putenv(name, os.environ[name])
    else:
        os.unsetenv(name)


@cache
def _openmp() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="openmp")
