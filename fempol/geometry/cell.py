"""A cell: a membrane, and perhaps a nucleus inside it."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import shapely

from ..errors import InputError, positive, radii
from .curves import Circle, Curve
from .gmsh_session import GRADING
from .mesh import Mesh, check_node_count
from .meshing import mesh_curves


@dataclass(frozen=True)
class Cell:
    """The cytoplasm between `membrane` and `nucleus`, each a Circle, an Ellipse or an Outline.

    `y_down` makes figures draw the y axis downwards, as an image does.
    """

    membrane: Curve
    nucleus: Curve | None = None
    y_down: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        for name, curve in zip(("membrane", "nucleus"), self._curves, strict=False):
            if not isinstance(curve, Curve):
                raise InputError(
                    f"the {name} must be a Circle, an Ellipse or an Outline, "
                    f"not {type(curve).__name__}; for an array of points, use Outline(points)"
                )
        if self.nucleus is not None:
            outer, inner = (shapely.Polygon(curve._polygon()) for curve in self._curves)
            if outer.exterior.intersects(inner.exterior):
                raise InputError("the nucleus crosses or touches the membrane; move or shrink it")
            if not outer.contains(inner):
                raise InputError("the nucleus lies outside the membrane; it must lie inside")

    @classmethod
    def annulus(cls, r_min: float = 0.2, r_max: float = 2.5) -> Self:
        """A round cell with a central nucleus. The defaults are the paper's."""
        r_min, r_max = radii(r_min, r_max)
        return cls(Circle(r_max), Circle(r_min))

    @property
    def _curves(self) -> list[Curve]:
        return [self.membrane] if self.nucleus is None else [self.membrane, self.nucleus]

    @property
    def _radius(self) -> float:
        return float(np.sqrt(self.membrane.area / np.pi))

    @property
    def area(self) -> float:
        """The area of the cytoplasm."""
        return self.membrane.area - (0 if self.nucleus is None else self.nucleus.area)

    @property
    def perimeter(self) -> float:
        """The length of the membrane."""
        return self.membrane.perimeter

    def normalised(self, radius: float = 2.5) -> Self:
        """The same shape, centred, with a membrane that encloses the area of a disc of `radius`."""
        scale = positive("radius", radius) / self._radius
        shift = -scale * np.array(shapely.Polygon(self.membrane._polygon()).centroid.coords[0])
        nucleus = None if self.nucleus is None else self.nucleus._moved(scale, shift)
        return replace(self, membrane=self.membrane._moved(scale, shift), nucleus=nucleus)

    def mesh(self, size: float | None = None, membrane_size: float | None = None) -> Mesh:
        """Triangles by Gmsh, finer where a boundary bends sharply or the cytoplasm is thin.

        Args:
            size: The length of an edge. The default is 1/25 of the radius of the disc with the
                membrane's area: 0.1 for a normalised cell.
            membrane_size: A smaller length for the edges along the membrane.
        """
        size = self._radius / 25 if size is None else positive("size", size)
        cause, fine = f"size = {size:g}", size
        if membrane_size is not None:
            fine = min(size, positive("membrane_size", membrane_size))
            cause += f" with membrane_size = {membrane_size:g}"
        graded = self.perimeter / GRADING * (1 / fine - 1 / size)
        count = 1.16 * (self.area / size / size + graded) + self.perimeter / fine
        check_node_count(count, cause)
        mesh = mesh_curves(self._curves, size, fine, self._radius, count)
        return replace(mesh, y_down=self.y_down)
