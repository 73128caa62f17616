"""Compressed files and zips, unpacked within limits."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from fempol.errors import InputError

from .source import MAX_FILE, MAX_TEXT, check_file, head_of, parsing

MAX_MEMBERS = 200_000  # files in a zip; its ROIs are then read within about a minute

_STREAMS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_SUFFIXES = (".gz", ".bz2", ".xz")
_DOCUMENTS = ("[Content_Types].xml", "mimetype")  # a zip with one of these is an office document


def is_zip(path: Path) -> bool:
    return head_of(path, 4) in (b"PK\x03\x04", b"PK\x05\x06")


@contextmanager
def opened_zip(path: Path) -> Iterator[tuple[zipfile.ZipFile, list[zipfile.ZipInfo]]]:
    """The zip and its files, without those that macOS adds, if they are within the limits."""
    check_file(path, MAX_TEXT)
    with parsing("a zip file"):
        archive = zipfile.ZipFile(path)
    with archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if (size := sum(member.file_size for member in members)) > MAX_TEXT:
            raise InputError(
                f"the zip unpacks to {size / 1e6:,.0f} MB, "
                f"and the limit is {MAX_TEXT / 1e6:,.0f} MB"
            )
        if len(members) > MAX_MEMBERS:
            raise InputError(f"the zip holds {len(members):,} files; the limit is {MAX_MEMBERS:,}")
        if any(member.flag_bits & 1 for member in members):
            raise InputError("the zip is locked with a password; unpack it first")
        yield archive, [member for member in members if not name_of(member).name.startswith(".")]


def name_of(member: zipfile.ZipInfo) -> PurePosixPath:
    return PurePosixPath(member.filename.replace("\\", "/"))


@contextmanager
def extracted(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[Path]:
    with parsing("a zipped file"):
        stream = archive.open(member)
    with stream, _copied(stream, name_of(member).name, "a zipped file") as path:
        yield path


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Unpacks a compressed file, or a zip of one file, for a while. Others stay as they are."""
    check_file(path, MAX_FILE)
    head = head_of(path, 8)
    if opener := next((_STREAMS[mark] for mark in _STREAMS if head.startswith(mark)), None):
        name = path.stem if path.suffix.lower() in _SUFFIXES else path.name
        with opener(path) as stream, _copied(stream, name, "a compressed file") as plain:
            yield plain
    elif is_zip(path):
        with opened_zip(path) as (archive, members):
            if len(members) != 1 or members[0].filename in _DOCUMENTS:
                yield path
            else:
                with extracted(archive, members[0]) as plain:
                    yield plain
    else:
        yield path


@contextmanager
def _copied(stream: IO[bytes], name: str, kind: str) -> Iterator[Path]:
    """The stream as a temporary file. Its size is counted here, since a header may lie about it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name[-100:].replace(":", "_").lstrip(".") or "file")
        with path.open("wb") as file:
            for chunk in iter(parsing(kind)(partial(stream.read, 1 << 20)), b""):
                if file.tell() + len(chunk) > MAX_TEXT:
                    raise InputError(f"it unpacks to more than the limit, {MAX_TEXT / 1e6:,.0f} MB")
                file.write(chunk)
        check_file(path, MAX_TEXT)
        yield path
