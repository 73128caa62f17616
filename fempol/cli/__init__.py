"""The command `fempol`: arguments in, text out.

Each module registers its commands, and `flags` derives their flags. This package may import all the
others, and nothing imports it but `__main__`.
"""

import argparse
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence

from fempol.errors import InputError, SolverError
from fempol.version import __version__

from . import critical, fit, inspect, mesh, run, stored, sweep, verify
from .flags import parsed
from .log import showing_log


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs the command, and returns its exit status: 2 for bad input, and 1 for a failure."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # not every terminal has Greek letters
            stream.reconfigure(errors="replace")
    for library in ("tifffile", "roifile"):  # whose complaints the readers put in their own words
        logging.getLogger(library).setLevel(logging.CRITICAL)
    parser = argparse.ArgumentParser(
        prog="fempol",
        description="Will a cell of this shape polarise, when, and where?",
        epilog="Try `fempol run`. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"fempol {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (run, inspect, mesh, verify, critical, sweep, fit, stored):
        module.register(commands)
    options = parsed(parser, arguments)

    with warnings.catch_warnings(), showing_log(options.verbose):
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"note: {message}", file=sys.stderr)
        try:
            status = int(options.command(options) or 0)
            sys.stdout.flush()
            return status
        except (InputError, SolverError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 2 if isinstance(error, InputError) else 1
        except MemoryError as error:
            detail = f" ({error})" if str(error) else ""
            print(
                f"error: out of memory{detail}; free some, or use a coarser mesh", file=sys.stderr
            )
            return 1
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            return 130
        except BrokenPipeError:  # as under `| head`; Python's last flush must not fail too
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
