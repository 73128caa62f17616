"""Which rows of a table belong to one outline."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fempol.fields import Array

# A piece whose ends are further apart than this share of its length is an arc, not a loop. The last
# side of a square is a third of the others, and the ends of a half circle are 0.64 of it apart.
OPEN = 0.36


class Group(NamedTuple):
    rows: Array
    number: int  # from 1, among outlines that no column tells apart; 0 if it is alone


def codes(*columns: Array) -> Array:
    """Numbers the rows' distinct combinations of values, in the order of their first use."""
    fresh = np.any([changes(column) for column in columns], axis=0)
    fresh[0] = True  # only the first row of each run needs a look
    values = list(map("\n".join, zip(*(column[fresh].tolist() for column in columns), strict=True)))
    index = {value: k for k, value in enumerate(dict.fromkeys(values))}
    return np.fromiter(map(index.__getitem__, values), int, len(values))[np.cumsum(fresh) - 1]


def changes(column: Array) -> Array:
    """Marks each row that differs from the one before."""
    return np.r_[False, column[1:] != column[:-1]]


def in_blocks(column: Array) -> bool:
    """Whether each value stands in one run of rows, as the ids of cells do."""
    runs = 1 + changes(column).sum()
    return runs <= len(column) / 3 and runs == len(set(column.tolist()))


def outlines(
    points: Array, lines: Array, keys: list[Array], others: dict[int, Array]
) -> tuple[list[Group], list[int]]:
    """The rows of each outline, and which of the other columns were needed to tell them apart.

    Rows with the same keys are cut wherever another column changes, a line is left out, or the
    points return to their start, but only if every piece is then a loop by itself.
    """
    key = codes(*keys) if keys else np.zeros(len(points), int)
    order = np.argsort(key, kind="stable")
    z = points[order, 0] + 1j * points[order, 1]
    starts = changes(key[order])
    starts[0] = True
    needed = []
    for i, column in others.items():
        if (cuts := _between_loops(z, starts, changes(column[order]))).any():
            starts |= cuts
            needed.append(i)
    named = starts.copy()
    starts |= _between_loops(z, starts, np.r_[False, np.diff(lines[order]) > 1])
    starts[list(_after_closed_loops(z, starts))] = True

    first = np.flatnonzero(starts)
    family = np.cumsum(named[first]) - 1
    number = np.arange(len(first)) - np.flatnonzero(named[first])[family] + 1
    number *= np.bincount(family)[family] > 1
    return list(map(Group, np.split(order, first[1:]), number.tolist())), needed


def _between_loops(z: Array, starts: Array, cuts: Array) -> Array:
    """Keeps the proposed `cuts` only in those groups that they part entirely into closed loops.

    `z` holds the points as complex numbers, and `starts` marks the first point of each group.
    """
    cuts = cuts & ~starts
    if not 0 < cuts.sum() <= len(z) / 3:
        return np.zeros(len(z), bool)
    group = np.cumsum(starts) - 1
    first = np.flatnonzero(starts | cuts)
    last = np.r_[first[1:], len(z)] - 1
    onward = np.where(
        np.r_[starts[first[1:]], True], np.flatnonzero(starts)[group[first]], last + 1
    )
    steps = np.abs(np.diff(z, append=z[-1]))
    steps[last] = 0
    gap, jump = np.abs(z[last] - z[first]), np.abs(z[onward] - z[last])
    # A piece of one outline ends far from its own start, and a step from the next piece's.
    near = gap <= 1.5 * np.fmax(jump, np.fmax.reduceat(steps, first))
    closed = (gap <= 0.5 * jump) | (near & (gap <= OPEN * np.add.reduceat(steps, first)))
    faults = np.bincount(group[first], ~closed | (last - first < 2))
    return cuts & (faults[group] == 0)


def _after_closed_loops(z: Array, starts: Array) -> Iterator[int]:
    """Yields the starts of further loops, in groups whose loops all repeat their first point."""
    first, group = np.flatnonzero(starts), np.cumsum(starts) - 1
    ends = np.r_[first[1:], len(z)]
    early = (z == z[first][group]) & ~starts & (np.arange(len(z)) < ends[group] - 4)
    for g in np.unique(group[early]):
        ring = z[first[g] : ends[g]]
        points, step = ring.tolist(), np.abs(np.diff(ring)).mean()
        cuts = [0]
        try:
            while cuts[-1] < len(points):
                cuts.append(points.index(points[cuts[-1]], cuts[-1] + 3) + 1)
        except ValueError:
            continue
        # A chain of pixels may pass its start again, but then goes on by one step.
        if not any(0 < abs(points[k] - points[k - 1]) <= 1.5 * step for k in cuts[1:-1]):
            yield from (int(first[g]) + k for k in cuts[1:-1])
