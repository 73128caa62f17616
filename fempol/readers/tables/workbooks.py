"""Excel's workbooks, as a table of text for each sheet."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from fempol.errors import InputError
from fempol.readers.common.archives import is_zip, opened_zip
from fempol.readers.common.source import parsing

from .rows import as_text

MAX_FIELDS = 20_000_000  # entries, with the empty ones; openpyxl takes minutes for as many numbers
MAX_ROWS = 1_048_576  # Excel's own limit

_FORMULA = rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)\s*(?:<(?:\w+:)?v>([^<]*))?"  # and its value


def is_workbook(path: Path) -> bool:
    if not is_zip(path):
        return False
    with opened_zip(path) as (_, members):
        return any(member.filename == "xl/workbook.xml" for member in members)


def unsaved_formulas(path: Path) -> str:
    """A complaint if the workbook has formulas but not their values, and otherwise "".

    Programs that write workbooks do not calculate, and leave each value empty or 0.
    """
    values = []
    with opened_zip(path) as (archive, members), parsing("an Excel workbook"):
        for member in (each for each in members if each.filename.startswith("xl/worksheets/")):
            with archive.open(member) as sheet:
                values += re.findall(_FORMULA, sheet.read(10_000_000))
    if not values or set(values) - {b"", b"0"}:
        return ""
    return "its formulas have no saved values; open it in Excel or LibreOffice, and save it again"


def sheets(path: Path) -> dict[str, str]:
    """The visible sheets that hold anything, by name. Formulas give the values last saved."""
    import openpyxl

    room = MAX_FIELDS

    def rows(sheet: Any) -> Iterator[tuple[object, ...]]:
        nonlocal room
        sheet.reset_dimensions()  # which some programs state wrongly
        for k, row in enumerate(sheet.iter_rows(values_only=True)):
            if (room := room - 1 - len(row)) < 0 or k >= MAX_ROWS:
                raise InputError(f"it is over the limit: {MAX_FIELDS:,} entries, {MAX_ROWS:,} rows")
            yield row

    with (
        path.open("rb") as file,
        parsing("an Excel workbook"),
        warnings.catch_warnings(action="ignore", category=UserWarning),  # on styles
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        texts = {sheet.title: as_text(rows(sheet)) for sheet in shown}
    return {name: text for name, text in texts.items() if text.strip()}
