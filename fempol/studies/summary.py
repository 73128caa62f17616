"""A sweep's table, and its picture."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import plots
from ..results.files import replacing
from .jobs import Row


def write_table(rows: list[Row], path: Path) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([rows[0], *(map(_cell, row.values()) for row in rows)])
    content = text.getvalue()
    with replacing(path) as file:  # a spreadsheet takes accents for UTF-8 only after its mark
        file.write(
            content.encode("ascii" if content.isascii() else "utf-8-sig", "backslashreplace")
        )


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets the apostrophe that keeps it text."""
    if (
        isinstance(value, str)
        and re.match(r"\s*[=+\-@]|[\t\r]", value)
        and not re.fullmatch(r"-\d+", value)
    ):
        return "'" + value
    return value


def draw(rows: list[Row], varied: list[str], task: str, path: Path) -> None:
    """A phase diagram over the first two settings that vary, a chart over one, or a histogram."""
    keys = [
        k for k in varied if k not in ("seed", "label") and len({repr(row[k]) for row in rows}) > 1
    ]
    rows = [row for row in rows if row["status"] != "failed"]
    axes = {
        key: [Path(row[key]).name if key in ("file", "start") else row[key] for row in rows]
        for key in keys[:2]
    }

    def column(name: str) -> np.ndarray:
        return np.array([row[name] for row in rows], dtype=float)

    if task == "critical-mass":
        quantities = {"critical mass": column("critical_mass")}
    else:
        quantities = {
            "share of runs polarised": column("polarised"),
            "polarisation time": column("polarisation_time"),
        }
    if len(axes) == 2:
        plots.phase_diagram(axes, quantities, path)
    elif axes:
        plots.trend(axes, quantities, path)
    else:
        name, values = quantities.popitem()
        circularity = 4 * np.pi * column("area") / column("perimeter") ** 2
        plots.distribution(name, values, circularity, path)
