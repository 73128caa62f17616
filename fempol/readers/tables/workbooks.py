"""Excel's workbooks, as a table of text for each sheet."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from fempol.errors import InputError
from fempol.readers.common.archives import is_zip, opened_zip
from fempol.readers.common.source import parsing

from .rows import as_text

MAX_FIELDS = 20_000_000


def is_workbook(path: Path) -> bool:
    if not is_zip(path):
        return False
    with opened_zip(path) as (_, members):
        return any(member.filename == "xl/workbook.xml" for member in members)


def sheets(path: Path) -> dict[str, str]:
    """The visible sheets that hold anything, by name. Formulas give the values last saved."""
    import openpyxl

    room = MAX_FIELDS

    def rows(sheet: Any) -> Iterator[tuple[object, ...]]:
        nonlocal room
        sheet.reset_dimensions()  # which some programs state wrongly
        for row in sheet.iter_rows(values_only=True):
            if (room := room - 1 - len(row)) < 0:
                raise InputError(f"the workbook has more than the limit of {MAX_FIELDS:,} fields")
            yield row

    with (
        opened_zip(path),
        path.open("rb") as file,
        parsing("an Excel workbook"),
        warnings.catch_warnings(action="ignore", category=UserWarning),  # on styles
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        texts = {sheet.title: as_text(rows(sheet)) for sheet in shown}
    return {name: text for name, text in texts.items() if text.strip()}
