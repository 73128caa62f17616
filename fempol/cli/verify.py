"""`fempol verify`."""

import argparse
from pathlib import Path
from typing import Any

from fempol import crosscheck
from fempol.errors import writing

from .flags import add_command


def register(commands: Any) -> None:
    parser = add_command(commands, "verify", verify)
    parser.add_argument("--full", action="store_true", help="refine once more; takes some minutes")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="write the table as JSON, and its figures"
    )


def verify(options: argparse.Namespace) -> int:
    """Check the elements against the paper's scheme and closed forms.

    The exit status is 1 if a check fails.
    """
    if options.output:
        with writing(options.output):
            options.output.mkdir(parents=True, exist_ok=True)
    report = crosscheck.verify(full=options.full)
    print(report)
    if options.output:
        report.write(options.output)
        print(f"Wrote {options.output / 'verification.json'} and its figures")
    return 0 if report.passed else 1
