"""Scaling and shifting a curve or a surface, in a way that `Cell.to_source` can undo."""

from typing import Any, Protocol, Self, TypeVar

from fempol.fields import Array

_PLACEMENT, _IMAGE_SIZE = "_placement", "_image_size"


class Movable(Protocol):
    def _moved(self, scale: float, shift: Array) -> Self: ...


Shape = TypeVar("Shape", bound=Movable)


def moved(shape: Shape, scale: float, shift: Array) -> Shape:
    """The image of the shape under x → scale·x + shift."""
    image, (old_scale, old_shift) = shape._moved(scale, shift), placement(shape)  # noqa: SLF001
    vars(image)[_PLACEMENT] = scale * old_scale, scale * old_shift + shift
    return traced_in(image, image_size_of(shape))


def traced_in(shape: Shape, size: tuple[int, ...] | None) -> Shape:
    """Notes on the shape the rows and columns of the image in which it was traced, if any."""
    vars(shape)[_IMAGE_SIZE] = size
    return shape


def image_size_of(shape: Any) -> tuple[int, ...] | None:
    return vars(shape).get(_IMAGE_SIZE)


def placement(shape: Any) -> tuple[float, Array | float]:
    """The scale and the shift that have taken the shape from its first coordinates to these."""
    return vars(shape).get(_PLACEMENT, (1.0, 0.0))
