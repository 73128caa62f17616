"""The two files of a run's folder that only grow: its frames, and the meshes of its segments.

`frames.bin` holds the frames of all segments, one after another. `segments.bin` holds a block for
each segment after the first, whose mesh is in the set-up. A block is a header of five counts and
then the mesh. Each file is mapped once, however many segments there are.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fempol.mesh import Grid, grid_of
from fempol.results.contents.record import Checkpoint, Setup
from fempol.results.contents.segment import Segment

from .files import current, replacing
from .mapping import mapped

FRAMES, MESHES = "frames.bin", "segments.bin"
_HEADER = np.dtype(
    [(name, "<i8") for name in ("first_frame", "nodes", "elements", "edges", "membrane_nodes")]
)


def _block_type(nodes: int, elements: int, edges: int) -> np.dtype[Any]:
    """The record of a planar mesh. Every entry has eight bytes, so that all stay aligned."""
    return np.dtype(
        [
            ("header", _HEADER),
            ("points", "<f8", (nodes, 2)),
            ("elements", "<i8", (elements, 3)),
            ("boundary", "<i8", (edges, 2)),
            ("on_membrane", "<i8", (edges,)),
        ]
    )


def _counts(grid: Grid) -> tuple[int, int, int]:
    return len(grid.points), len(grid.elements), len(grid.boundary)


def encode_block(grid: Grid, first_frame: int) -> bytes:
    """The block of a segment that begins with this grid, after `first_frame` frames of the run."""
    header = (first_frame, *_counts(grid), len(grid.membrane.nodes))
    block = header, grid.points, grid.elements, grid.boundary, grid.on_membrane
    return np.array(block, _block_type(*_counts(grid))).tobytes()


def file_sizes(segments: Sequence[Segment]) -> tuple[int, int]:
    """How many bytes these segments take in the file of frames, and in the file of meshes."""
    blocks = (_block_type(*_counts(segment.grid)).itemsize for segment in segments[1:])
    return sum(segment.frames.nbytes for segment in segments), sum(blocks)


def write_segments(folder: Path, segments: Sequence[Segment]) -> None:
    """Writes both files afresh."""
    with replacing(folder / FRAMES) as file:
        file.writelines(frame.tobytes() for segment in segments for frame in segment.frames)
    firsts = np.cumsum([len(segment.frames) for segment in segments])
    with replacing(folder / MESHES) as file:
        for segment, first in zip(segments[1:], firsts, strict=False):
            file.write(encode_block(segment.grid, first))


def read_segments(folder: Path, setup: Setup, checkpoint: Checkpoint) -> list[Segment]:
    """The segments and the frames that the checkpoint counts, as views of the files."""
    grids, types, firsts = [grid_of(setup.mesh)], [setup.frame_type], [0]
    for header, grid in _blocks(current(folder, MESHES), checkpoint.segments - 1):
        grids.append(grid)
        types.append(setup.frame_type_for(header["nodes"], header["membrane_nodes"]))
        firsts.append(header["first_frame"])
    counts = np.diff([*firsts, checkpoint.frames])
    if counts.min() < 0:
        raise ValueError(f"the segments in {MESHES} do not match the count of frames")
    ends = np.cumsum(counts * [kind.itemsize for kind in types])
    parts = np.split(mapped(current(folder, FRAMES), int(ends[-1])), ends[:-1])
    return [
        Segment(grid, part.view(kind)) for grid, kind, part in zip(grids, types, parts, strict=True)
    ]


def _blocks(path: Path, count: int) -> Iterator[tuple[Any, Grid]]:
    """The header and the grid of the first `count` blocks."""
    if not count:  # formats 1 and 2 have no such file
        return
    data, start = mapped(path), 0
    for _ in range(count):
        header = np.frombuffer(data, _HEADER, 1, start)[0]
        kind = _block_type(header["nodes"], header["elements"], header["edges"])
        block = np.frombuffer(data, kind, 1, start)[0]
        start += kind.itemsize
        on_membrane = block["on_membrane"].astype(bool)
        yield header, Grid(block["points"], block["elements"], block["boundary"], on_membrane)
