"""Decides which of a mask's values is its background, from the values along its border."""

from dataclasses import replace

import numpy as np
import shapely
from scipy import ndimage

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.options import Options
from fempol.readers.common.shapes import Journal

from .lines import FEW, LINE, is_thin, without_frame
from .values import DARK, Image, commonest, rim, samples

SURROUNDS = 0.9  # a value with this share of the border surrounds the image, but for a cut cell
RIVAL = 0.25  # a value with this share of the border may be the background too
SPREAD = 0.65  # the space between cells fills less than this share of its convex hull
MARGIN = 0.03  # the solidities of two convex shapes differ by less than this, from their pixels


def on_background(
    image: Image, options: Options, journal: Journal, earlier: int | None
) -> tuple[Image, int]:
    """The image with nothing but cells on its background, and that background.

    In a film, the background of the `earlier` frames stays for as long as it reaches the border.
    """
    if "cytoplasm" in options.classes:
        return _only_classes(image, options.classes)
    if options.background is None and (bare := without_frame(image.values)) is not None:
        image = replace(image, values=bare)
        journal.doubt("the line around the whole image is passed over; background= keeps it")
    if earlier is not None and image.blank is None and earlier in rim(image.values):
        return image, earlier
    background = _background_of(image, options.background, journal)
    journal.decide(f"the background is {'blank' if background < 0 else image.name(background)}")
    if not np.iinfo(image.values.dtype).min <= background <= np.iinfo(image.values.dtype).max:
        image = replace(image, values=image.values.astype(np.int64))
    return image, background


def _only_classes(image: Image, classes: dict[str, list[str]]) -> tuple[Image, int]:
    """The image with one value for each named class, and the background that is the rest."""
    named = {
        name: [image.value(text) for text in texts]
        for name, texts in classes.items()
        if name != "nucleus" or texts[0].lower() not in ("none", "holes")
    }
    where = {name: np.isin(image.values, values) for name, values in named.items()}
    if not where["cytoplasm"].any():
        raise InputError("no pixel has the value that values= gives for the cytoplasm")
    firsts = [values[0] for values in named.values()]
    background = min(firsts) - 1
    return replace(image, values=np.select(list(where.values()), firsts, background)), background


def _background_of(image: Image, given: str | None, journal: Journal) -> int:
    """The background's value. If there is no background, it is a value that no pixel has."""
    values = image.values
    if given is not None and given.lower() in ("none", "nan"):
        return int(values.min()) - 1 if image.blank is None else image.blank
    if given is not None:
        if not (values == image.value(given)).any():
            common = ", ".join(map(image.name, list(commonest(values))[:4]))
            raise InputError(
                f"no pixel has the background's value, {given}; the commonest are {common}"
            )
        return image.value(given)
    if image.blank is not None:
        # Beside NaN, 0 is one more label, unless it lies around the others as a background does.
        zeros = (values == 0) & (not image.coloured) & (values.max() > 0)
        if zeros.mean() > 0.5 or _solidity(zeros) < SPREAD:
            values[values == image.blank] = 0
            return 0
        return image.blank

    shares = commonest(rim(values))
    chief = next(iter(shares))
    dark = 0 if chief == 0 or (values == 0).any() else _dark(image, list(shares))
    if shares[chief] > SURROUNDS and not (dark in shares and _parts_cells(image, dark, chief)):
        background = chief
    else:
        background = _among_cut_cells(image, shares, dark, journal)
    plain = image.coloured and shares[chief] > 0.5 and (dark not in shares or background == dark)
    if background > 0 and not plain:
        journal.doubt(
            f"the value {image.name(background)} surrounds the image, and is taken for background; "
            "background= chooses another"
        )
    return background


def _among_cut_cells(image: Image, shares: dict[int, float], dark: int | None, say: Journal) -> int:
    """The background where cells reach the border. Cells are more nearly convex than it is."""

    def solidity(value: int) -> float:
        return _solidity(image.values == value)

    chief = next(iter(shares))
    usual = 0 if dark == 0 else chief if image.coloured or shares[chief] > 0.5 else None
    bound = SPREAD if usual is None else solidity(usual) - MARGIN
    rivals = [v for v in shares if v != usual and (shares[v] > RIVAL or v == dark)]
    rival = next((value for value in rivals if solidity(value) < bound), None)
    if shares[chief] > SURROUNDS or (rival is not None and rival == dark):
        return dark or 0
    if rival is not None and chief == 0:
        say.doubt(
            "0 is taken for background; if the cells are the dark parts, give "
            f'background="{image.name(rival)}"'
        )
    elif rival is not None and (usual != 0 or rival == chief):
        raise InputError(
            "it is unclear which value is the background, as cells reach the image's border; give "
            f'background="{image.name(rival)}" or '
            f'background="{"none" if usual is None else image.name(usual)}"'
        )
    return usual or 0


def _dark(image: Image, found: list[int]) -> int | None:
    """The value along the border that is nearly black, where the commonest one is not."""
    light = {value: max(samples(value)) if image.coloured else value for value in found}
    if light[found[0]] > DARK and (image.coloured or len(np.unique(image.values)) == 2):
        return next((value for value in found if 0 <= light[value] <= DARK), None)
    return None


def _parts_cells(image: Image, dark: int | None, chief: int) -> bool:
    """Whether a dark value runs between cells that take up nearly all of the image's border."""
    sizes = np.bincount(ndimage.label(image.values == chief)[0].ravel())[1:]
    if dark == chief or (sizes >= FEW * sizes.max()).sum() < 2:
        return False
    vivid = image.coloured and np.ptp(samples(chief)) > 2 * DARK
    return bool(vivid or is_thin(image.values == dark, 2 * LINE))


def _solidity(mask: Array) -> float:
    """The share of their convex hulls that the regions of the middle plane fill; 1 if convex.

    Shapely takes all the hulls at once, where scikit-image would take a millisecond for each.
    """
    mask = mask[tuple(n // 2 for n in mask.shape[:-2])]
    regions, count = ndimage.label(mask)
    edge = mask & ~ndimage.binary_erosion(mask)
    order = np.argsort(regions[edge], kind="stable")
    points = shapely.multipoints(np.argwhere(edge)[order], indices=regions[edge][order] - 1)
    hulls = shapely.convex_hull(points)
    pixels = shapely.area(hulls) + shapely.length(hulls) / 2 + 1  # Pick's theorem, nearly
    return min(1.0, mask.sum() / pixels.sum()) if count else 1.0
