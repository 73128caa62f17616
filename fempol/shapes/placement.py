"""Scaling and shifting a curve or a surface, in a way that `Cell.to_source` can undo."""

from typing import Any, Protocol, Self, TypeVar

from fempol.fields import Array

_PLACEMENT = "_placement"


class Movable(Protocol):
    def _moved(self, scale: float, shift: Array) -> Self: ...


Shape = TypeVar("Shape", bound=Movable)


def moved(shape: Shape, scale: float, shift: Array) -> Shape:
    """The image of the shape under x → scale·x + shift."""
    image, (old_scale, old_shift) = shape._moved(scale, shift), placement(shape)  # noqa: SLF001
    vars(image)[_PLACEMENT] = scale * old_scale, scale * old_shift + shift
    return image


def placement(shape: Any) -> tuple[float, Array | float]:
    """The scale and the shift that have taken the shape from its first coordinates to these."""
    return vars(shape).get(_PLACEMENT, (1.0, 0.0))
