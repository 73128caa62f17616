"""Writing files so that a crash leaves the old content or the new, never a mixture."""

import errno
import os
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeVar

T = TypeVar("T")

_INCOMING = ".fempol-incoming"  # files that count already, but are not yet in their places


def flush(file: IO[Any]) -> None:
    file.flush()
    os.fsync(file.fileno())


def rename(old: Path, new: Path) -> None:
    """Renames so that a power cut cannot undo it, where the system can sync a folder."""
    old.replace(new)
    if sys.platform == "win32":
        return
    try:
        descriptor = os.open(new.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EBADF, errno.EACCES):
            raise


def beside(path: Path, purpose: str) -> Path:
    """A hidden name next to `path`, which is short enough even if `path`'s own only just is."""
    name = os.fsencode(path.name)[:200].decode(errors="ignore")
    return path.parent / f".{name}.fempol-{purpose}"


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete."""
    draft = beside(path, "draft")
    try:
        with draft.open("wb") as file:
            yield file
            flush(file)
        rename(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def replacing_together(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """A draft of `folder`, whose files all take their places at once, as `current` sees them.

    The caller holds the folder's lock. Other files in the folder stay.
    """
    folder = Path(os.path.realpath(folder))
    target = folder / _INCOMING if folder.is_dir() else folder
    settle(folder, names)
    draft = beside(target, "draft")
    shutil.rmtree(draft, ignore_errors=True)  # a killed writer's
    draft.mkdir()
    try:
        yield draft
        rename(draft, target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    settle(folder, names)


def settle(folder: Path, names: Sequence[str]) -> None:
    """Completes a replacement. The last name is absent while the others are a mixture."""
    incoming = folder / _INCOMING
    if not incoming.exists():
        return
    if (incoming / names[-1]).exists():
        (folder / names[-1]).unlink(missing_ok=True)
    for name in names:
        if (incoming / name).exists():
            rename(incoming / name, folder / name)
    shutil.rmtree(incoming)


def current(folder: Path, name: str) -> Path:
    """Where a file is, even if a replacement is under way or its writer was killed."""
    incoming = folder / _INCOMING / name
    return incoming if incoming.exists() else folder / name


def undisturbed(read: Callable[[], T], folder: Path, names: Sequence[str]) -> T:
    """Calls `read` again for as long as a replacement comes in between. It needs no lock."""
    while True:
        before = _stamp(folder, names)
        try:
            answer = read()
        except Exception:
            if _stamp(folder, names) == before:
                raise
        else:
            if _stamp(folder, names) == before:
                return answer


def _stamp(folder: Path, names: Sequence[str]) -> object:
    """Something that changes with each step of a replacement."""
    paths = [current(folder, name) for name in names]
    try:
        last = paths[-1].stat()
    except (FileNotFoundError, NotADirectoryError):
        return paths
    return paths, last.st_ino, last.st_mtime_ns
