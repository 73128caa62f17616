"""A sparsity pattern that is analysed once, and then filled with new entries many times."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fempol.fields import Array

from .matrices import Matrix, with_entries

Positions = tuple[Array, Array]
"""The row and the column of each of some entries of a matrix. A position may come several times."""


def positions_of(matrix: Matrix, offset: int = 0) -> Positions:
    """Those of a CSR matrix's entries, if it is a block that begins at `offset` on the diagonal."""
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    return rows + offset, matrix.indices + offset


class Pattern:
    """The union of several lists of positions in a square matrix."""

    def __init__(self, parts: Sequence[Positions], size: int) -> None:
        rows, columns = (np.concatenate(each).astype(np.int32) for each in zip(*parts, strict=True))
        self._empty = sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), (size, size))
        self.positions = positions_of(self._empty)
        keys = self.positions[0].astype(np.int64) * size + self.positions[1]
        self._slots = np.searchsorted(keys, rows.astype(np.int64) * size + columns)

    def matrix(self, entries: Sequence[Array]) -> Matrix:
        """The matrix that has these entries at each part's positions, summed where they meet."""
        data = np.bincount(self._slots, np.concatenate(entries))
        return with_entries(self._empty, data)
