"""One writer to a folder at a time."""

import errno
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from fempol.errors import ResourceError, warn, writing

from .files import beside

_NO_LOCKS = (errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)  # as on some network file systems
_held: set[tuple[int, int, Path]] = set()  # by process and thread


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Refuses other processes and threads that would write to `folder`, which need not exist.

    The thread that holds the lock may take it again. It ends with the process, however that dies.
    """
    with ExitStack() as stack:
        with writing(folder):
            real = Path(os.path.realpath(folder))
            if (key := (os.getpid(), threading.get_ident(), real)) not in _held:
                # A new folder is renamed into place when it is complete, so the process that
                # makes it keeps its lock beside it. Look for the folder before looking for that
                # lock: the lock is made first, so in this order it cannot be missed.
                outer = beside(real, "lock")
                if not real.is_dir() or outer.exists():
                    real.parent.mkdir(parents=True, exist_ok=True)
                    _take(outer, folder, stack)
                if real.is_dir():
                    _take(real / ".fempol-lock", folder, stack)
                _held.add(key)
                stack.callback(_held.remove, key)
        yield


def _take(path: Path, folder: Path, stack: ExitStack) -> None:
    try:
        stack.enter_context(FileLock(path, timeout=0))
    except Timeout:
        raise ResourceError(
            f"another process is writing to {folder}; wait for it to end, or choose another folder"
        ) from None
    except OSError as error:
        if not os.access(path.parent, os.W_OK):
            return  # we can only read here, which needs no lock
        if error.errno not in _NO_LOCKS:
            raise
        message = f"{folder} is on a file system without locks; let nothing else write to it"
        warn(message)
    stack.callback(_remove, path)  # while it is held: filelock rejects a lock on a removed file


def _remove(path: Path) -> None:
    with suppress(OSError):  # on Windows, filelock does it
        path.unlink()
