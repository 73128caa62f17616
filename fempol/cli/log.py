"""The log that `-v` and `-vv` show."""

import logging
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext


@contextmanager
def listening(name: str, handler: logging.Handler) -> Iterator[None]:
    """Sends a logger's records to the handler meanwhile, from the handler's level up.

    The logger is put back as it was afterwards, since a program may call the command's `main`.
    """
    logger = logging.getLogger(name)
    before = logger.level
    logger.setLevel(min(logger.getEffectiveLevel(), handler.level))
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before)


def showing_log(verbosity: int) -> AbstractContextManager[None]:
    """Prints the log of `fempol` to standard error: INFO at a verbosity of 1, and DEBUG from 2."""
    if not verbosity:
        return nullcontext()
    handler, source = logging.StreamHandler(sys.stderr), "%(name)s: " if verbosity > 1 else ""
    handler.setFormatter(logging.Formatter(f"%(asctime)s {source}%(message)s", "%H:%M:%S"))
    handler.setLevel(logging.DEBUG if verbosity > 1 else logging.INFO)
    return listening("fempol", handler)
