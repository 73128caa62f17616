"""What the user knows of the microscope."""

from dataclasses import dataclass, fields

from fempol.errors import finite, non_negative


@dataclass(frozen=True)
class Imaging:
    """What the microscope did to the data. None is fitted, and a number is known.

        value = brightness · exp(−bleaching · t) · blurred(μ + glow · ρ) + background

    Here t counts from the first frame, and ρ is taken at the membrane.

    Attributes:
        bleaching: The rate at which the marker fades, for each unit of the data's time.
        background: What is left in the values where there is no marker, in their own unit.
        glow: The depth of cytoplasm whose light the band collects, in the cell's lengths.
        blur: The standard deviation of a Gaussian blur along the membrane, in the cell's lengths.

    >>> Imaging(background=0, blur=0.1)
    Imaging(bleaching=None, background=0.0, glow=None, blur=0.1)
    """

    bleaching: float | None = None
    background: float | None = None
    glow: float | None = None
    blur: float | None = None

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            if (value := getattr(self, name)) is not None:
                checked = finite if name == "background" else non_negative
                object.__setattr__(self, name, checked(name, value))
