"""Extending a run that has an accuracy, without putting the finished one at risk.

Such a run is refined afresh from t = 0, and each level replaces the one before. So the longer run
is made in a hidden subfolder, and takes the place of the old one only when it is complete.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fempol.errors import InputError, SolverError, is_machine_fault, writing

from .files import discard, replace_with
from .folder import EXTENSION, FILES, read_run

log = logging.getLogger(__name__)


@contextmanager
def extending(folder: Path) -> Iterator[Path]:
    """The subfolder for the longer run, which replaces the run in `folder` when the block ends.

    The caller holds the lock of `folder`. After an interruption or a full disk the subfolder stays,
    for `taking_up`. After a failure of the solver it goes, since it would only fail again.
    """
    longer = folder / EXTENSION
    try:
        yield longer
    except SolverError as error:
        if not is_machine_fault(error):
            discard(longer)
        raise
    with writing(folder):
        replace_with(longer, folder, FILES)
    log.info("the longer run is complete, and has replaced the one in %s", folder)


@contextmanager
def taking_up(folder: Path, t_end: float | None) -> Iterator[Path]:
    """The folder from which to resume: that of an interrupted extension, or else `folder` itself.

    An extension is taken up unless `t_end` names another end than its own.
    """
    if not _is_under_way(folder / EXTENSION, t_end):
        yield folder
        return
    log.info("going on with the interrupted extension of the run in %s", folder)
    with extending(folder) as longer:
        yield longer


def _is_under_way(longer: Path, t_end: float | None) -> bool:
    try:
        end = read_run(longer).checkpoint.t_end
    except InputError:  # there is none, or none that can be used
        return False
    return t_end in (None, end)
