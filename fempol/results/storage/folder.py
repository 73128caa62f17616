"""A run's folder, which can be read and resumed whenever its writer died.

Frames are appended to one file, and the meshes of new segments to another, and both are flushed.
Only then does a new checkpoint, which counts them, replace the old one in a single rename. Readers
believe the checkpoint, ignore whatever lies beyond its counts, and take no lock.
Whoever writes holds `locked(folder)`, from the first look at the folder to the last write.
"""

import io
import json
import logging
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import Any, BinaryIO

import numpy as np

from fempol.errors import InputError, ResourceError, writing
from fempol.results.contents.record import Checkpoint, Setup
from fempol.results.contents.run import Run
from fempol.results.contents.segment import Segment
from fempol.version import __version__

from .encoding import decode_checkpoint, decode_setup, encode_checkpoint, encode_setup
from .files import current, discard, flush, replacing, replacing_together, settle, undisturbed
from .locks import locked
from .segments import FRAMES, MESHES, read_segments, write_segments

log = logging.getLogger(__name__)

FORMAT = 3
FILES = ("setup.npz", FRAMES, MESHES, "checkpoint.npz", "run.json")  # the last makes it a run
EXTENSION = ".fempol-longer"  # the subfolder in which a longer run is made; see `extension`
_DAMAGE = (
    *(FileNotFoundError, IsADirectoryError, EOFError, zipfile.BadZipFile),
    *(ValueError, KeyError, TypeError),
)


def read_run(folder: Path) -> Run:
    """The run in `folder`, as far as it has got, even while another process writes to it."""
    with _reading(folder):
        return undisturbed(lambda: stored_run(folder, *read(folder)), folder, FILES)


def stored_run(folder: Path, setup: Setup, checkpoint: Checkpoint) -> Run:
    """The run as far as this checkpoint. Its frames are read from the folder as they are used."""
    with _reading(folder):
        return Run.of(setup, read_segments(folder, setup, checkpoint), checkpoint)


def check_run(folder: Path) -> None:
    """Refuses a folder that holds no run."""
    with _reading(folder):
        if not current(folder, "run.json").is_file():
            raise InputError(f"{folder} holds no run: it has no run.json")


def read(folder: Path) -> tuple[Setup, Checkpoint]:
    """The set-up and the checkpoint of the run in `folder`, in any format up to `FORMAT`."""
    check_run(folder)
    with _reading(folder):
        run = json.loads(current(folder, "run.json").read_text("utf-8-sig"))
        if run["format"] > FORMAT:
            raise InputError(
                f"{folder} is in format {run['format']}, which is newer than format {FORMAT} of "
                f"fempol {__version__}; upgrade fempol to read it"
            )
        log.debug("reading the run in %s, which is in format %d", folder, run["format"])
        setup = decode_setup(run, _arrays(folder, "setup.npz"))
        return setup, decode_checkpoint(_arrays(folder, "checkpoint.npz"))


def _arrays(folder: Path, name: str) -> Any:
    # The bytes come first, since zipfile reports a failure to read as a bad file.
    return np.load(io.BytesIO(current(folder, name).read_bytes()), allow_pickle=False)


@contextmanager
def _reading(folder: Path) -> Iterator[None]:
    """Tells a damaged run from a machine that cannot read it, and says which it is."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the run in {folder} is damaged: {error!r:.200}") from error
    except OSError as error:
        raise ResourceError(
            f"cannot read the run in {folder}: {error.strerror or error}"
        ) from error


def check_free(folder: Path) -> None:
    """Refuses a folder in which a new run would replace something."""
    if taken := [name for name in reversed(FILES) if current(folder, name).exists()]:
        raise InputError(
            f"{folder} already holds a run ({taken[0]} exists). Choose another folder, resume it, "
            "or ask to overwrite it"
        )


def create(folder: Path, setup: Setup, checkpoint: Checkpoint) -> None:
    """Starts a run without frames, in place of any in `folder`."""
    write_run(folder, Run(setup, [Segment.first(setup)], checkpoint))


def write_run(folder: Path, run: Run) -> None:
    """Writes a run in place of any in `folder`. A kill leaves the old run or this one, whole."""
    facts, arrays = encode_setup(run.setup)
    facts = {"format": FORMAT, "versions": _versions()} | facts
    with locked(folder), writing(folder), replacing_together(folder, FILES) as draft:
        discard(folder / EXTENSION)  # it belongs to the old run
        with replacing(draft / "setup.npz") as file:
            np.savez(file, **arrays)
        write_segments(draft, run.segments)
        write_checkpoint(draft, replace(run.checkpoint, segments=len(run.segments)))
        with replacing(draft / "run.json") as file:
            file.write(json.dumps(facts, indent=2).encode() + b"\n")
    log.debug("wrote a run with %d frames into %s", len(run), folder)


@contextmanager
def appending(folder: Path) -> Iterator[BinaryIO]:
    """Opens the file of frames for appending, and keeps other writers out meanwhile."""
    with locked(folder):
        with writing(folder):
            settle(folder, FILES)
            file = (folder / FRAMES).open("ab", buffering=0)
        with file:
            yield file


def commit(folder: Path, frames: BinaryIO, checkpoint: Checkpoint) -> None:
    """Makes the frames written so far, and this checkpoint, what readers see."""
    flush(frames)
    write_checkpoint(folder, checkpoint)


def write_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    with replacing(folder / "checkpoint.npz") as file:
        np.savez(file, **encode_checkpoint(checkpoint))


def _versions() -> dict[str, str]:
    versions = {"fempol": __version__, "python": python_version()}
    for name in ("numpy", "scipy", "scikit-fem", "gmsh"):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
