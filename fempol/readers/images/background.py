"""Which of a mask's values is its background."""

import numpy as np
from scipy import ndimage

from fempol.errors import InputError
from fempol.fields import Array

from .lines import LINE, thickness
from .planes import DARK, Image, rim, samples, solidity


def background_of(image: Image, given: str | None, notes: list[str]) -> int:
    """Zero, unless another value surrounds the image or it is in colour."""
    values = image.values
    if given is not None:
        return _chosen(image, given)
    if image.blank is not None:
        return image.blank
    found, counts = np.unique(rim(values), return_counts=True)
    order = np.argsort(-counts, kind="stable")
    shares = dict(zip(found[order].tolist(), counts[order] / counts.sum(), strict=True))
    chief, *others = shares
    if chief == 0:
        if others and shares[others[0]] > 0.25 and _looks_more_like_it(values, others[0], 0):
            notes.append(
                "0 is taken for background; if the cells are the dark parts, give "
                f'background="{image.name(others[0])}"'
            )
        return 0
    dark = (
        0 if (values == 0).any() else next((v for v in others if _is_dark(image, v, chief)), None)
    )

    if shares[chief] > 0.9:
        background = dark if dark in shares and _parts_cells(image, dark, chief) else chief
    elif dark == 0:
        background = 0
        if shares[chief] > 0.4 and _looks_more_like_it(values, chief, 0):
            raise _unclear(image, chief, 0)
    elif image.coloured or shares[chief] > 0.5:
        background, rival = chief, others[0] if dark is None else dark
        if (dark is not None or shares[rival] > 0.1) and _looks_more_like_it(values, rival, chief):
            if dark is None:
                raise _unclear(image, rival, chief)
            background = dark
    else:  # cells fill the image, unless one value lies between the others
        background = 0
        if spread := [v for v in shares if shares[v] > 0.25 and solidity(values == v) < 0.6]:
            raise _unclear(image, spread[0], None)
    assert background is not None
    if background > 0 and (not image.coloured or (dark in shares and background != dark)):
        notes.append(
            f"the value {image.name(background)} surrounds the image, and is taken for background; "
            "background= chooses another"
        )
    return background


def _chosen(image: Image, given: str) -> int:
    if given.lower() in ("none", "nan"):
        return int(image.values.min()) - 1 if image.blank is None else image.blank
    value = image.value(given)
    if not (image.values == value).any():
        raise InputError(f"no pixel has the background's value, {given}; {_common(image)}")
    return value


def _common(image: Image) -> str:
    found, counts = np.unique(image.values, return_counts=True)
    return "the commonest are " + ", ".join(
        map(image.name, found[np.argsort(-counts)[:4]].tolist())
    )


def _is_dark(image: Image, value: int, chief: int) -> bool:
    if image.coloured:
        return max(samples(value)) <= DARK < max(samples(chief))
    return 0 <= value <= DARK and chief > 100 and len(np.unique(image.values)) == 2


def _parts_cells(image: Image, dark: int | None, chief: int) -> bool:
    """Whether a dark value runs between cells that take up nearly all of the image's border."""
    sizes = np.bincount(ndimage.label(image.values == chief)[0].ravel())[1:]
    if (sizes >= 0.02 * sizes.max()).sum() < 2:
        return False
    vivid = image.coloured and np.ptp(samples(chief)) > 2 * DARK
    return bool(vivid or thickness(image.values == dark) <= 2 * LINE)


def _looks_more_like_it(values: Array, rival: int, usual: int) -> bool:
    """Cells are convex, more or less, and the background is what they leave."""
    return solidity(values == rival) < min(0.97, solidity(values == usual) - 0.03)


def _unclear(image: Image, value: int, other: int | None) -> InputError:
    first, second = image.name(value), "none" if other is None else image.name(other)
    return InputError(
        f"it is unclear which value is the background, as cells reach the image's border; "
        f'give background="{first}" or background="{second}"'
    )
