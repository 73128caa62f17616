"""Memory maps: a file as an array, whose parts are read from disk when they are first used."""

import ctypes
import mmap
import os
import sys
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from fempol.fields import Array


def mapped(path: Path, size: int | None = None) -> Array:
    """The file's first `size` bytes, by default all. Changes to the array never reach the file.

    The system must set memory aside for such changes. If it will not, the array is read-only.
    """
    with path.open("rb") as file:
        found = os.fstat(file.fileno()).st_size
        size = found if size is None else size
        if not 0 <= size <= found:
            raise EOFError(f"{path.name} has {found:,} bytes of {size:,}")
        if not size:
            return np.empty(0, "u1")
        try:
            return np.frombuffer(_map(file.fileno(), size, writable=True), "u1")
        except OSError:
            return np.frombuffer(_map(file.fileno(), size, writable=False), "u1")


if sys.platform == "win32":

    def _map(descriptor: int, size: int, writable: bool) -> Any:
        return mmap.mmap(
            descriptor, size, access=mmap.ACCESS_COPY if writable else mmap.ACCESS_READ
        )

else:
    # Before Python 3.13 each `mmap.mmap` keeps a file open, and a process may have only so many.
    _libc = ctypes.CDLL(None, use_errno=True)
    _libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, *[ctypes.c_int] * 3, ctypes.c_long]
    _libc.mmap.restype = ctypes.c_ssize_t
    _libc.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]

    def _map(descriptor: int, size: int, writable: bool) -> Any:
        protection = mmap.PROT_READ | mmap.PROT_WRITE * writable
        address = _libc.mmap(None, size, protection, mmap.MAP_PRIVATE, descriptor, 0)
        if address == -1:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        memory = _Memory(address, size, writable)
        weakref.finalize(memory, _libc.munmap, address, size).atexit = False
        return np.asarray(memory)


class _Memory:
    """Bytes at an address. Every array on them keeps this object alive."""

    def __init__(self, address: int, size: int, writable: bool) -> None:
        data = (address, not writable)
        self.__array_interface__ = {"version": 3, "typestr": "|u1", "shape": (size,), "data": data}
