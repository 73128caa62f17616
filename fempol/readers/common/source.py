"""Opening a user's file: its limits, its encoding, and errors that name it."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fempol.errors import InputError, ResourceError

# Parsing takes several times a file's size in memory. These limits keep that within a laptop's.
MAX_FILE = 1_000_000_000  # bytes, of an image or a mesh
MAX_TEXT = 200_000_000  # bytes, of any other file and of a zip's unpacked contents
DEFLATES = 1032  # the most bytes that one byte can stand for after zlib's compression
LARGEST = 1e30  # coordinate; beyond it, the tenth power of a length would overflow

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def naming(path: str | Path | None) -> Iterator[None]:
    """Puts the file's name before every complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from error.__cause__
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turns whatever a parser does on a damaged file, even an exit, into an `InputError`."""
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused later, with its place
            yield
    except InputError:
        raise
    except MemoryError as error:
        raise ResourceError(
            f"memory ran out while it was read as {kind}; if the file is small, it is damaged"
        ) from error
    except (Exception, SystemExit) as error:
        detail = f"{type(error).__name__}: {error}".rstrip(": ")
        raise InputError(
            f"this is not {kind}, or it is truncated or damaged ({detail:.150})"
        ) from error


def check_file(path: Path, limit: int) -> None:
    if path.is_dir():
        raise InputError("this is a folder, not a file")
    if not path.is_file():
        raise InputError("this is not a file" if path.exists() else "there is no such file")
    if not (size := path.stat().st_size):
        raise InputError("the file is empty")
    if size > limit:
        raise InputError(
            f"the file has {size / 1e6:,.0f} MB, and the limit is {limit / 1e6:,.0f} MB"
        )


def check_claim(count: int, room: int, what: str) -> None:
    """Refuses a header that announces more than the file can hold, before anything is allocated."""
    if not 0 <= count <= room:
        raise InputError(
            f"it is truncated or damaged: its header announces {count:,} {what}, "
            f"but there is room for {room:,} at most"
        )


def read_text(path: Path) -> str:
    """The file's text, with "\\n" for every kind of line end."""
    check_file(path, MAX_TEXT)
    text = decoded(path.read_bytes()).rstrip("\x1a\x00")
    if any(chr(code) in text for code in range(9)):
        raise InputError(
            "this is a binary file of a format that is not read, or text that is cut off. Export "
            "outlines as CSV, GeoJSON or ImageJ ROIs, and masks as PNG or TIFF"
        )
    text = re.sub("(?<!\r)\r+\n", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
    for end in "\r\x85\u2028\u2029":
        text = text.replace(end, "\n")
    return text.replace("\ufeff", "")


def decoded(data: bytes) -> str:
    """The bytes as text. What is not Unicode is taken for Windows-1252."""
    return _unicode(data) or data.decode("cp1252", errors="replace")


def head_of(path: Path, size: int = 4096) -> bytes:
    """The file's first bytes, by which its format is recognised."""
    with path.open("rb") as file:
        return file.read(size)


def encoding_notes(path: Path, labels: Iterable[str]) -> list[str]:
    """A note if these labels from a text file rest on a guess of its code page."""
    guessed = next((label for label in labels if not label.isascii()), None)
    if guessed is None or _unicode(path.read_bytes()):
        return []
    return [f"it is not Unicode, so labels such as {guessed!r} are read as Windows-1252"]


def _unicode(data: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:400].count(0) > len(data[:400]) / 4:  # UTF-16, unmarked
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
