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

_INCOMING = ".fempol-incoming"  # a subfolder of new files that have yet to be moved into place


def flush(file: IO[Any]) -> None:
    """Waits until what was written to the file is on the disk."""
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
    """A hidden path next to `path`. A long name is cut, since file systems allow only 255 bytes."""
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
    """An empty folder to write into, whose files then replace those of `folder` all at once.

    The replacement is a single rename, as long as readers find each file through `current`.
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


def replace_with(source: Path, folder: Path, names: Sequence[str]) -> None:
    """Moves these files from `source` into `folder`, all at once as `current` sees them.

    `source` lies on the same file system, and is gone afterwards. The caller holds the lock.
    """
    settle(source, names)
    settle(folder, names)
    rename(source, folder / _INCOMING)
    settle(folder, names)


def discard(folder: Path) -> None:
    """Deletes a folder, if it exists. It is renamed first, so a kill never leaves a part of it."""
    rubbish = beside(folder, "discarded")
    shutil.rmtree(rubbish, ignore_errors=True)  # a killed writer's
    if folder.exists():
        rename(folder, rubbish)
        shutil.rmtree(rubbish, ignore_errors=True)


def settle(folder: Path, names: Sequence[str]) -> None:
    """Moves any incoming files of a replacement into their places in `folder`.

    The last of `names` is taken away first and arrives last. So a reader that knows nothing of
    incoming files finds that one missing, and never a mixture of old and new.
    """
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
    """Calls `read`, and again if the folder's files were replaced meanwhile. It needs no lock."""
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
