"""Writing files so that a crash leaves the old content or the new, never a mixture."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO

from ..errors import InputError


def flush(file: IO[Any]) -> None:
    file.flush()
    os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            yield file
            flush(file)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def lock(file: IO[Any], folder: Path) -> None:
    """Claims `folder` until the file is closed, where the system has locks."""
    if sys.platform == "win32":
        return
    import fcntl

    with suppress(OSError):  # some network file systems have none
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another process is writing to {folder}") from None
