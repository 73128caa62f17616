"""Where a run's frames go: into memory, or into its folder."""

import time
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fempol.errors import ResourceError
from fempol.fields import Array
from fempol.results.contents.record import Checkpoint, Setup
from fempol.results.result import Result
from fempol.results.storage import folder as storage

MAX_BYTES = 8e9  # of frames in memory
INTERVAL = 0.25  # seconds between checkpoints, or longer if writing them would slow the run


class InMemory:
    """Keeps the frames in one array."""

    def __init__(self, setup: Setup, checkpoint: Checkpoint) -> None:
        self.setup, self.checkpoint = setup, checkpoint
        count = len(checkpoint.times) + 1
        size = count * setup.frame_type.itemsize
        try:
            if size > MAX_BYTES:
                raise MemoryError
            self._frames = np.empty(count, setup.frame_type)
        except MemoryError:
            raise ResourceError(
                f"{count - 1:,} saved times would take {size / 1e9:,.1f} GB of memory; "
                "save fewer, or give output= a folder"
            ) from None

    def add(self, frame: Array) -> None:
        self._frames[self.checkpoint.frames] = frame
        self.checkpoint.frames += 1

    def commit(self) -> None:
        """There is nothing to make safe."""

    def result(self) -> Result:
        checkpoint = self.checkpoint
        return Result(self.setup, self._frames[: checkpoint.frames], checkpoint)


class OnDisk:
    """Appends the frames to a run's folder, after those that its checkpoint counts."""

    def __init__(self, setup: Setup, checkpoint: Checkpoint, folder: Path, file: BinaryIO) -> None:
        self.setup, self.checkpoint, self._folder, self._file = setup, checkpoint, folder, file
        storage.stored_frames(folder, setup, checkpoint.frames)  # fails if any are missing
        file.truncate(checkpoint.frames * setup.frame_type.itemsize)
        self._due = 0.0

    def add(self, frame: Array) -> None:
        data = memoryview(frame.tobytes())
        while data:  # a nearly full disk takes only a part
            data = data[self._file.write(data) :]
        self.checkpoint.frames += 1

    def commit(self) -> None:
        """Writes the checkpoint, if one is due or the run has ended."""
        now = time.monotonic()
        if now >= self._due or self.checkpoint.findings.status != "unfinished":
            storage.commit(self._folder, self._file, self.checkpoint)
            self._due = now + max(INTERVAL, 20 * (time.monotonic() - now))

    def result(self) -> Result:
        return storage.stored_result(self._folder, self.setup, self.checkpoint)
