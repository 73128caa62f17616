"""Reads the spacing, the times and the channels' names that OME and ImageJ store in a TIFF."""

import math
import re
from typing import Any
from xml.etree import ElementTree

import numpy as np

# Each unit in metres or in seconds, by a pattern for its usual spellings.
_UNITS = {
    "m|met(er|re)s?": 1,
    "cm|centimet(er|re)s?": 1e-2,
    "mm|millimet(er|re)s?": 1e-3,
    "[uµμ]m|microns?|micromet(er|re)s?": 1e-6,
    "nm|nanomet(er|re)s?": 1e-9,
    "å|angstroms?": 1e-10,
    "in|inch(es)?": 0.0254,
}
_TIME_UNITS = {"[uµμ]s": 1e-6, "ms|msec": 1e-3, "s|sec|seconds?": 1, "min": 60, "h|hr": 3600}


def calibration_of(file: Any, page: Any) -> dict[str, Any]:
    """The fields of a `Raster` that the file's metadata give."""
    try:
        pixels = _ome_pixels(file)
        return (pixels is not None and _ome(pixels)) or _imagej(file.imagej_metadata or {}, page)
    except (ValueError, TypeError, ArithmeticError) as error:
        return {"notes": (f"its calibration is damaged, and is passed over ({error!s:.80})",)}


def planes_in_ome(file: Any) -> int:
    """The number of pages that a file's OME metadata claim, or 0 if it has none."""
    if (pixels := _ome_pixels(file)) is None:
        return 0
    claimed = math.prod(int(pixels.get(f"Size{axis}", 1)) for axis in "TZC")
    return claimed // file.pages.first.samplesperpixel


def _ome_pixels(file: Any) -> Any:
    try:
        return ElementTree.fromstring(file.ome_metadata or "").find(".//{*}Pixels")
    except ElementTree.ParseError:
        return None


def _ome(pixels: Any) -> dict[str, Any]:
    sides = {
        axis: (float(size), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "XYZ"
        if (size := pixels.get(f"PhysicalSize{axis}"))
    }
    names = tuple(each.get("Name", "") for each in pixels.findall("{*}Channel"))
    facts = _spacing(sides) | {"channels": names if all(names) else ()}
    facts["interval"] = float(pixels.get("TimeIncrement", 0))

    # TimeIncrement is only nominal. A frame's true time is the earliest DeltaT of its planes.
    unit, stamps = pixels.get("TimeIncrementUnit", "s"), dict[int, float]()
    for plane in pixels.findall("{*}Plane[@DeltaT]"):
        time = float(plane.get("DeltaT")) * _ratio(plane.get("DeltaTUnit", "s"), unit, _TIME_UNITS)
        frame = int(plane.get("TheT", 0))
        stamps[frame] = min(time, stamps.get(frame, time))
    facts = {name: fact for name, fact in facts.items() if fact}
    if len(stamps) > 1:
        times = np.array([stamps.get(k, np.nan) for k in range(int(pixels.get("SizeT")))])
        if (np.diff(times) > 0).all():
            facts["times"] = times - times[0]
        else:
            fault = "its planes' times (DeltaT) are incomplete or do not rise, and are passed over"
            facts["notes"] = (*facts.get("notes", ()), fault)
    return facts and facts | {"time_unit": unit}


def _imagej(facts: dict[str, Any], page: Any) -> dict[str, Any]:
    found = {"interval": float(facts.get("finterval", 0)) or None}
    found["time_unit"] = facts.get("tunit", "s")
    unit = facts.get("unit") or {3: "cm"}.get(page.resolutionunit, "pixel")
    x, y = page.resolution
    if not x or not y:
        return found
    sides = {"X": (1 / x, unit), "Y": (1 / y, facts.get("yunit", unit))}
    if "spacing" in facts:
        sides["Z"] = abs(float(facts["spacing"])), facts.get("zunit", unit)
    if not str(unit).startswith("pixel"):
        return found | _spacing(sides)
    return found | (_spacing(sides) | {"unit": None} if facts.get("spacing") else {})


def _spacing(sides: dict[str, tuple[float, str]]) -> dict[str, Any]:
    """A voxel's sides in the unit of the first. A side that cannot be converted becomes NaN."""
    units = [str(unit).replace("\\u00B5", "µ") for _, unit in sides.values()]
    spacing = {
        axis: size * _ratio(unit, units[0], _UNITS)
        for (axis, (size, _)), unit in zip(sides.items(), units, strict=True)
    }
    fault = f"its axes have the units {', '.join(units)}, which cannot be converted into each other"
    notes = (fault,) if np.isnan(list(spacing.values())).any() else ()
    return {"spacing": spacing, "unit": units[0] if units else None, "notes": notes}


def _ratio(unit: str, wanted: str, known: dict[str, float]) -> float:
    """How many of the wanted unit make one of the other, or NaN if that is not known."""
    sizes = [
        next((size for names, size in known.items() if re.fullmatch(names, each)), math.nan)
        for each in (unit.strip().lower(), wanted.strip().lower())
    ]
    return 1.0 if unit == wanted else sizes[0] / sizes[1]
