"""The whole verification."""

import logging
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from fempol.errors import SolverError
from fempol.model import Model
from fempol.progress import progress_bar
from fempol.threads import one_blas_thread

from . import cells, half_space, moving, rates, solid
from .report import Check, Report

log = logging.getLogger(__name__)


@one_blas_thread()
def verify(*, full: bool = False, progress: bool | None = None) -> Report:
    """Runs every check of the elements against the reference solutions, and returns their report.

    Args:
        full: Whether to refine each ladder once more, which takes several minutes.
        progress: Whether to show a bar. By default it does, in a terminal or notebook.

    >>> print(verify().passed)  # doctest: +SKIP
    True
    """
    report = Report()

    def agreement(model: Model, full: bool) -> Iterator[Check]:
        report.comparisons.append(cells.uneven_comparison(model, levels=4 if full else 3))
        return cells.agreement(report.comparisons[-1])

    groups: list[Callable[[bool], Iterator[Check]]] = [
        *(partial(agreement, model) for model in cells.PAPER),
        *(partial(cells.relaxation, model) for model in cells.PAPER),
        cells.turning,
        cells.thresholds,
        cells.benchmark,
        cells.collapse,
        rates.agreement,
        rates.thresholds,
        rates.runs,
        moving.orders,
        moving.runs,
        moving.invariants,
        half_space.half_line_profiles,
        half_space.half_line_dichotomy,
        half_space.strip_threshold,
        half_space.membrane_limit_law,
        solid.shell,
        solid.polarisation,
        solid.ellipsoid,
        solid.collapse,
    ]
    with progress_bar(progress, len(groups), "{n} of {total} groups of checks") as bar:
        for group in groups:
            try:
                report.checks.extend(group(full))
            except SolverError as error:
                report.checks.append(Check(f"a solver failed: {error}", 0, np.nan))
            log.info("%d checks are done, up to %r", len(report.checks), report.checks[-1].name)
            bar.update()
    return report
