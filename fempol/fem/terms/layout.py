"""Where each named field lies in the vector of a state."""

import numpy as np

from fempol.fields import Array


class Layout:
    """Fields end to end in one vector. `y[layout["mu"]]` is the field μ of the state y."""

    def __init__(self, sizes: dict[str, int]) -> None:
        self.sizes, self.size = sizes, 0
        self.slices: dict[str, slice] = {}
        for name, size in sizes.items():
            self.slices[name] = slice(self.size, self.size + size)
            self.size += size

    def __getitem__(self, name: str) -> slice:
        return self.slices[name]

    def indices(self, name: str) -> Array:
        """The positions in the state of this field's values."""
        return np.arange(self[name].start, self[name].stop)

    def join(self, **fields: Array | float) -> Array:
        """The state with these fields. A number fills its field, and other names are left out."""
        y = np.empty(self.size)
        for name, part in self.slices.items():
            y[part] = fields[name]
        return y
