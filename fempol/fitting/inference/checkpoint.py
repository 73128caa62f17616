"""The file in which a fit keeps its finished starts, so that it can be resumed."""

import json
import logging
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError, SolverError, writing
from fempol.results.storage.files import replacing

from .descent import Point
from .problem import Problem

log = logging.getLogger(__name__)

FORMAT = "fempol fit starts 1"
# A stored start is taken up if it still has its cost to within this. The settings of the microscope
# are fitted again, which may lower it by a little; any change of the data or the model is far more.
SAME_COST = 1e-5


class Checkpoint:
    """For each finished start, the unknowns at which its descent ended, and their cost.

    A start is checked by solving the model there once. That notices every change of the data, the
    cell or the model, even inside a Python function, which no list of stored settings could.
    """

    def __init__(self, path: str | Path | None) -> None:
        """Without a path, nothing is kept."""
        self._path, self._starts = None if path is None else Path(path), dict[str, Any]()
        if self._path is None:
            return
        with writing(self._path):
            if self._path.exists():
                self._starts = _read(self._path)
        self._write()  # so that a path that cannot be written is found before the time is spent

    def finished(self, number: int, problem: Problem) -> Point | None:
        """Where this start ended, if it was finished for this very problem."""
        if (entry := self._starts.get(str(number))) is None:
            return None
        with suppress(SolverError, KeyError, TypeError, ValueError):
            x, box = np.array(entry["x"], float), problem.box
            if x.shape == box.low.shape and ((box.low <= x) & (x <= box.high)).all():
                point = problem.evaluate(x)
                if math.isclose(point.cost, entry["cost"], rel_tol=SAME_COST):
                    return point
        log.info("the stored start %d belongs to another fit, and is made anew", number + 1)
        return None

    def keep(self, number: int, point: Point) -> None:
        self._starts[str(number)] = {"x": point.x.tolist(), "cost": point.cost}
        self._write()

    def _write(self) -> None:
        if self._path is not None:
            with writing(self._path):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(self._path) as file:
                    file.write(json.dumps({"format": FORMAT, "starts": self._starts}).encode())


def _read(path: Path) -> dict[str, Any]:
    with suppress(ValueError, TypeError, KeyError):
        stored = json.loads(path.read_bytes())
        if stored["format"] == FORMAT:
            return dict(stored["starts"])
    raise InputError(f"{path} is not the checkpoint of a fit; remove it, or name another file")
