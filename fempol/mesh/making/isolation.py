"""Calling a library that may crash or hang, in a process of its own."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")

# A new interpreter, unlike one of multiprocessing, does not run the user's script again.
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)


class CrashError(RuntimeError):
    """The process ended without an answer, or ran out of time."""


def isolated(function: Callable[..., T], *arguments: Any, seconds: float) -> T:
    """Calls `function(*arguments)` in a child process, and returns or raises what it does.

    A crash, or no answer after `seconds`, raises `CrashError`. The child ends when its parent does.
    """
    command = [sys.executable, "-P", "-c", _START]
    request = pickle.dumps(sys.path) + pickle.dumps((function, arguments))
    with (
        tempfile.TemporaryFile() as answer,
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command, bufsize=0, stdin=subprocess.PIPE, stdout=answer, stderr=log
        ) as child,
    ):
        assert child.stdin is not None
        try:
            with suppress(OSError), open(child.stdin.fileno(), "wb", closefd=False) as pipe:
                pipe.write(request)  # this fails if the child is dead, which is reported below
            status = child.wait(seconds)
        except subprocess.TimeoutExpired:
            raise CrashError(f"it had not finished after {seconds:.0f} s") from None
        finally:
            child.kill()
        answer.seek(0)
        if status or not (reply := answer.read()):
            log.seek(0)
            last = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise CrashError(f"it crashed with status {status}: {last:.200}".rstrip(": "))
    value, error = pickle.loads(reply)
    if error is not None:
        raise error
    return value


def serve() -> None:
    """The child's side: reads a call from standard input, and writes its outcome to the output."""
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get into the answer
    function, arguments = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    outcome: tuple[Any, Exception | None]
    try:
        outcome = function(*arguments), None
    except Exception as error:
        outcome = None, error
    with answer:
        pickle.dump(outcome, answer)
    os._exit(0)


def _end_with_parent() -> None:
    os.read(0, 1)  # the parent writes no more, so this returns when its end of the pipe closes
    os._exit(1)
