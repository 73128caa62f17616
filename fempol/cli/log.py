"""The log that `-v` and `-vv` show."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def showing_log(verbosity: int) -> Iterator[None]:
    """Prints the log of `fempol` to standard error: INFO at a verbosity of 1, and DEBUG from 2.

    The logger is put back as it was afterwards, since a program may call the command's `main`.
    """
    if not verbosity:
        yield
        return
    logger, handler = logging.getLogger("fempol"), logging.StreamHandler(sys.stderr)
    source = "%(name)s: " if verbosity > 1 else ""
    handler.setFormatter(logging.Formatter(f"%(asctime)s {source}%(message)s", "%H:%M:%S"))
    before = logger.level
    logger.setLevel(logging.DEBUG if verbosity > 1 else logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before)
