"""Where a run's frames and segments go: into memory, or into its folder."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fempol.errors import ResourceError, SolverError
from fempol.fields import Array
from fempol.mesh import Grid
from fempol.results import Result, load
from fempol.results.contents.record import Checkpoint, Setup
from fempol.results.contents.run import Run
from fempol.results.contents.segment import Segment, with_frames
from fempol.results.storage import folder as storage
from fempol.results.storage.files import flush
from fempol.results.storage.segments import MESHES, encode_block, file_sizes

log = logging.getLogger(__name__)

MAX_BYTES = 8e9  # of frames in memory: more would push an ordinary machine into swapping
INTERVAL = 0.25  # seconds between checkpoints, which is the most work that a kill should lose
PATIENCE = 20  # on a slow disk, wait this many times as long as a checkpoint took: a cost of 5%


class Recorder(ABC):
    """Takes a run's frames and new meshes as the solver makes them.

    Attributes:
        grid: The grid with which the last segment began.
        frame_type: The record that `add` takes in that segment.
        last_time: The time of the last saved frame, or None if there is none yet.
    """

    def __init__(self, setup: Setup, checkpoint: Checkpoint, last: Segment) -> None:
        self.setup, self.checkpoint = setup, checkpoint
        self.grid = last.grid
        self.frame_type: np.dtype[Any] = last.frames.dtype
        self.last_time: float | None = None
        # A segment is stored only once a frame or a checkpoint needs it. A run may remesh many
        # times between two of those, and the meshes in between are of no use to anyone.
        self._is_stored = True

    def begin_segment(self, grid: Grid, state: Array) -> None:
        """Goes on with a new planar mesh of linear elements, on which the state is `state`."""
        self.grid, self._is_stored = grid, False
        self.frame_type = self.setup.frame_type_for(len(grid.points), len(grid.membrane.nodes))
        self.checkpoint.state = state
        self.checkpoint.findings.remeshings += 1

    def add(self, frame: Array) -> None:
        """Saves one record of `frame_type`."""
        self._store_segment()
        self._append_frame(frame)
        self.checkpoint.frames += 1
        self.last_time = float(frame["t"])

    def _store_segment(self) -> None:
        if not self._is_stored:
            self._append_segment()
            self.checkpoint.segments += 1
            self._is_stored = True

    def result(self) -> Result:
        """The run so far."""
        self._store_segment()
        return Result(self._run())

    def finish(self, more: list[tuple[Grid, Array]]) -> Result:
        """Stores the run, which has ended, with more frames from earlier times put in.

        Each comes with the grid with which its segment began. The recorder takes no more after it.
        """
        self.commit()
        if not more:
            return self.result()
        self._store_segment()
        checkpoint, segments = self.checkpoint, with_frames(self._run().segments, more)
        checkpoint.frames = sum(len(segment.frames) for segment in segments)
        checkpoint.segments = len(segments)
        log.debug("the run ended early, so it keeps %d frames in between", len(more))
        return Result(self._replaced(Run.of(self.setup, segments, checkpoint)))

    def _replaced(self, run: Run) -> Run:
        """Puts this run in the place of the recorded one."""
        return run

    @abstractmethod
    def commit(self) -> None:
        """Tells the recorder that the checkpoint is consistent, so that it may be stored."""

    @abstractmethod
    def _append_segment(self) -> None: ...

    @abstractmethod
    def _append_frame(self, frame: Array) -> None: ...

    @abstractmethod
    def _run(self) -> Run: ...


class InMemory(Recorder):
    """Keeps the frames of each segment in one array."""

    def __init__(self, setup: Setup, checkpoint: Checkpoint) -> None:
        super().__init__(setup, checkpoint, Segment.first(setup))
        self._closed: list[Segment] = []
        self._closed_bytes = 0
        self._open, self._used = self._with_room(), 0

    def _with_room(self) -> Segment:
        """A segment with room for all the times that are still to be saved, and for one more."""
        count = len(self.checkpoint.times) + 1
        size = count * self.frame_type.itemsize + self._closed_bytes
        try:
            if size > MAX_BYTES:
                raise MemoryError
            return Segment(self.grid, np.empty(count, self.frame_type))
        except MemoryError:
            raise ResourceError(
                f"{self.checkpoint.frames + count - 1:,} saved times would take "
                f"{size / 1e9:,.1f} GB of memory; save fewer, or give output= a folder"
            ) from None

    def _append_segment(self) -> None:
        self._closed.append(Segment(self._open.grid, self._open.frames[: self._used].copy()))
        self._closed_bytes += self._closed[-1].frames.nbytes
        self._open, self._used = self._with_room(), 0

    def _append_frame(self, frame: Array) -> None:
        if self._used == len(frames := self._open.frames):  # more frames than were planned
            self._open = Segment(self.grid, np.concatenate([frames, np.empty_like(frames)]))
        self._open.frames[self._used] = frame
        self._used += 1

    def commit(self) -> None:
        """There is nothing to store."""

    def _run(self) -> Run:
        last = Segment(self._open.grid, self._open.frames[: self._used])
        return Run.of(self.setup, [*self._closed, last], self.checkpoint)


class OnDisk(Recorder):
    """Appends to a run's folder, after the frames and segments that its checkpoint counts."""

    def __init__(self, setup: Setup, checkpoint: Checkpoint, folder: Path, file: BinaryIO) -> None:
        """`file` is the folder's file of frames, from `storage.appending`."""
        run = storage.stored_run(folder, setup, checkpoint)  # fails if anything is missing
        super().__init__(setup, checkpoint, run.segments[-1])
        self._folder, self._file = folder, file
        self.last_time = run.frame(-1).t if len(run) else None
        frame_bytes, self._mesh_bytes = file_sizes(run.segments)
        file.truncate(frame_bytes)  # a killed writer may have left more
        self._due = 0.0

    def _append_segment(self) -> None:
        block = encode_block(self.grid, self.checkpoint.frames)
        with (self._folder / MESHES).open("ab") as file:
            file.truncate(self._mesh_bytes)  # likewise
            file.write(block)
            flush(file)
        self._mesh_bytes += len(block)

    def _append_frame(self, frame: Array) -> None:
        assert frame.dtype == self.frame_type
        data = memoryview(frame.tobytes())
        while data:  # a nearly full disk takes only a part
            data = data[self._file.write(data) :]

    def commit(self) -> None:
        """Writes the checkpoint, if one is due or the run has ended."""
        now, checkpoint = time.monotonic(), self.checkpoint
        if now >= self._due or checkpoint.findings.status != "unfinished":
            self._store_segment()
            storage.commit(self._folder, self._file, checkpoint)
            self._due = now + max(INTERVAL, PATIENCE * (time.monotonic() - now))
            log.debug("wrote a checkpoint at t = %.6g", checkpoint.findings.time)

    def _replaced(self, run: Run) -> Run:
        storage.write_run(self._folder, run)
        return self._run()

    def _run(self) -> Run:
        return storage.stored_run(self._folder, self.setup, self.checkpoint)


@contextmanager
def recording(setup: Setup, checkpoint: Checkpoint, folder: Path | None) -> Iterator[Recorder]:
    """A recorder that goes on from `checkpoint`, into the run's `folder` or else into memory.

    A failure to write becomes a `SolverError`, whose result is what the folder holds.
    """
    if folder is None:
        yield InMemory(setup, checkpoint)
        return
    try:
        with storage.appending(folder) as file:
            yield OnDisk(setup, checkpoint, folder, file)
    except OSError as error:
        stored = None
        with suppress(ResourceError):  # what stopped the writing may stop the reading too
            stored = load(folder)
        raise SolverError(
            f"cannot write to {folder}: {error.strerror or error}. It holds the run up to its last "
            "checkpoint; make room, then resume it",
            stored,
        ) from error
