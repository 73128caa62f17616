"""Follows cells from frame to frame by the overlap of their outlines, whatever their labels."""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
import shapely

MAX_LOST = 5  # frames in a row; a cell that returns later could be another one
PART = 0.15  # a piece with under this share of a cell is a fragment, and not a daughter
WEAK = 0.2  # outlines that share less than this part of their union may be different cells
JUMP = 1.5  # no cell grows or shrinks by this factor from one frame to the next

_LOST = "is lost after frame {}"


@dataclass(eq=False)
class Track:
    """One cell through the frames in which it is seen."""

    label: str
    outline: Any  # the last one, as a Shapely polygon
    last: int  # the number of that frame
    parents: list["Track"]  # the cell that divided into it, or those that merged
    names: dict[int, str] = field(default_factory=dict)  # its label in each frame where it is whole
    notes: list[str] = field(default_factory=list)
    ending: str | None = None  # why it is followed no further


class Tracker:
    """Takes a film's frames in order. It holds one outline for each cell, however long the film."""

    def __init__(self) -> None:
        self.tracks: dict[str, Track] = {}
        self.drifts: list[int] = []  # frames where cells were matched by moving them all together
        self._open: list[Track] = []
        self._last = -1  # the last frame that had cells
        self._recent: deque[int] = deque(maxlen=MAX_LOST + 1)  # a file need not have every frame

    def step(
        self,
        frame: int,
        outlines: dict[str, Any],
        cut: Collection[str] = (),
        numbered: bool = False,
        trusted: bool = False,
    ) -> dict[str, Track]:
        """The track of each of a frame's outlines, by its name there.

        Args:
            frame: The frame's number.
            outlines: Shapely polygons by name.
            cut: The names of those that the image's edge cuts.
            numbered: Whether the names only count blobs off, and are no labels.
            trusted: Whether a cell that overlaps none may be known by its name, however far it is.
        """
        self._end([track for track in self._open if track.last not in self._recent], _LOST)
        self._recent.append(frame)
        old, names, new = self._open, list(outlines), np.array(list(outlines.values()), object)
        before = np.array([track.outline for track in old], object)
        same = [[trusted and name == t.names.get(t.last) for name in names] for t in old]
        hints = np.reshape(same, (len(old), len(new)))
        shared, pairs, score = _matched(before, new, hints)
        if min(len(old), len(new)) > 1:
            carried = _carried(before, before[[t.last == self._last for t in old]], new)
            if (other := _matched(carried, new, hints))[2] > score:
                self.drifts += [frame] * (other[1] != pairs)
                shared, pairs, _ = other
                for each, outline in zip(old, carried, strict=True):
                    each.outline = outline
        self._last = frame if names else self._last
        was, now, back = shapely.area(before), shapely.area(new), {j: i for i, j in pairs.items()}

        parents: dict[int, list[Track]] = {}
        for i, j in _splits(shared, pairs, was, now):
            self._end([old[i]], f"divides in frame {frame}")
            parents |= {j: [old[i]], pairs[i]: [old[i]]}
        for j, i in _splits(shared.T, back, now, was):
            self._end([old[i], old[back[j]]], f"merges with another cell in frame {frame}")
            parents[j] = [*parents.get(j, [old[back[j]]]), old[i]]

        found = {}
        for j, name in sorted(enumerate(names), key=lambda each: back.get(each[0], len(old))):
            track = old[back[j]] if j in back else None
            if track and track.names and name in cut:
                self._end([track], f"reaches the image's edge in frame {frame}")
            if track is None or track.ending:
                track = Track(self._free(name, numbered), new[j], frame, parents.get(j, []))
                self.tracks[track.label] = track
                self._open = [*self._open, track]
            elif track.names:
                track.notes += _doubts(frame, was[back[j]], now[j], shared[back[j], j])
            track.outline, track.last, found[name] = new[j], frame, track
            track.names |= {} if name in cut else {frame: name}
        return found

    def finish(self, frame: int) -> None:
        """Ends the tracks that are not seen in the film's last frame."""
        self._end([track for track in self._open if track.last < frame], _LOST)

    def _end(self, tracks: list[Track], ending: str) -> None:
        for track in tracks:
            track.ending = track.ending or ending.format(track.last)
        self._open = [track for track in self._open if not track.ending]

    def _free(self, name: str, numbered: bool) -> str:
        """The name, or one like it if another track has it."""
        others = (str(k) if numbered and name.isdecimal() else f"{name}-{k}" for k in count(2))
        return name if name not in self.tracks else next(n for n in others if n not in self.tracks)


def _carried(outlines: Any, latest: Any, new: Any) -> Any:
    """The outlines, moved and scaled together so that the latest match the new in centre and area.

    A stage that drifts, or a colony that grows, can carry each cell onto its neighbour's place.
    """
    was, now = (shapely.geometrycollections(each) for each in (latest, new))
    if not (shapely.area(was) and shapely.area(now)):
        return outlines
    start, end = shapely.get_coordinates(shapely.centroid([was, now]))
    growth = min(max(np.sqrt(shapely.area(now) / shapely.area(was)), 1), np.sqrt(JUMP))
    return shapely.transform(outlines, lambda points: end + growth * (points - start))


def _matched(before: Any, new: Any, hints: Any) -> tuple[Any, dict[int, int], float]:
    """The area that each old outline shares with each new one, the best pairs, and their score.

    A pair scores its intersection over its union. A cell that overlaps none may have moved fast:
    it scores a trifle with one that `hints` marks, or with one of its size within its diameter.
    """
    from scipy.optimize import linear_sum_assignment

    was, now = shapely.area(before), shapely.area(new)
    shared, score = np.zeros((2, len(before), len(new)))
    reach = 2 * np.sqrt(was / np.pi)
    i, j = shapely.STRtree(new).query(before, "dwithin", reach)
    shared[i, j] = shapely.area(shapely.intersection(before[i], new[j]))
    alike = np.maximum(was[i], now[j]) < JUMP * np.minimum(was[i], now[j])
    nearness = 2 - shapely.distance(before[i], new[j]) / reach[i]
    score[i, j] = shared[i, j] / (was[i] + now[j] - shared[i, j]) + 1e-6 * alike * nearness
    rows, columns = linear_sum_assignment(score := score + 1e-5 * hints, maximize=True)
    pairs = {int(r): int(c) for r, c in zip(rows, columns, strict=True) if score[r, c] > 0}
    return shared, pairs, score[rows, columns].sum()


def _splits(shared: Any, pairs: dict[int, int], whole: Any, parts: Any) -> list[tuple[int, int]]:
    """Each cell that has split, with its part that has no match. Backwards, those are mergers.

    That part overlaps the cell and is no fragment, and the matched part lacks much of its area.
    A bud beside its mother, or a new neighbour, takes nothing from the cell.
    """
    unmatched = [j for j in range(len(parts)) if j not in pairs.values() and shared[:, j].any()]
    return [
        (i, j)
        for i, j in ((int(shared[:, j].argmax()), j) for j in unmatched)
        if i in pairs and PART * whole[i] <= parts[j] <= 2 * (whole[i] - parts[pairs[i]])
    ]


def _doubts(frame: int, was: float, now: float, shared: float) -> list[str]:
    if max(was, now) > JUMP * min(was, now):
        return [
            f"its area changes by {now / was - 1:+.0%} in frame {frame}; check the segmentation"
        ]
    if shared < WEAK * (was + now - shared):
        return [f"in frame {frame} it barely overlaps its last outline; check that it is one cell"]
    return []
