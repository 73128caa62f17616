"""Checks, and the table of them."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

from fempol import plots
from fempol.errors import writing
from fempol.version import __version__

from .ladder import Comparison, describe, error_curves


@dataclass(frozen=True)
class Check:
    """A measured value against an expected one.

    Attributes:
        name: What is measured.
        expected, measured: The two values.
        tolerance: How far they may differ.
        kind: Whether that is a "relative" or an "absolute" difference; or else that the measured
            value must be "below" or "above" the expected one.

    >>> Check("order of convergence", expected=2, measured=1.97, tolerance=0.05).passed
    True
    """

    name: str
    expected: float
    measured: float
    tolerance: float = 0
    kind: Literal["relative", "absolute", "below", "above"] = "relative"

    @property
    def passed(self) -> bool:
        """Whether the measured value is as it should be."""
        error = self.measured - self.expected
        allowed = self.tolerance * (abs(self.expected) if self.kind == "relative" else 1)
        return bool({"below": error < 0, "above": error > 0}.get(self.kind, abs(error) <= allowed))


def _columns(check: Check) -> tuple[str, ...]:
    expected = {"below": "< ", "above": "> "}.get(check.kind, "") + f"{check.expected:.6g}"
    tolerances = {"relative": f"{100 * check.tolerance:g}%", "absolute": f"{check.tolerance:g}"}
    measured = f"{check.measured:.6g}" if check.kind == "relative" else f"{check.measured:.3g}"
    verdict = "pass" if check.passed else "FAIL"
    return check.name, expected, measured, tolerances.get(check.kind, "-"), verdict


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The verification's checks, and the comparisons behind some of them. It prints as a table.

    >>> Report([Check("mass drift", 0, 1e-15, 1e-12, "absolute")]).passed
    True
    """

    checks: list[Check] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    def __repr__(self) -> str:
        rows = [("check", "expected", "measured", "tolerance", "verdict")]
        rows += [_columns(check) for check in self.checks]  # type: ignore[misc]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in rows
        ]
        count = sum(check.passed for check in self.checks)
        return "\n".join([*lines, f"{count} of {len(self.checks)} checks passed."])

    def write(self, folder: str | Path) -> None:
        """Writes verification.json, convergence.png, and each comparison's picture."""
        folder = Path(folder)
        checks = [asdict(check) | {"passed": check.passed} for check in self.checks]
        for check in checks:  # JSON has no NaN
            check["measured"] = check["measured"] if math.isfinite(check["measured"]) else None
        table = {"fempol": __version__, "passed": self.passed, "checks": checks}
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "verification.json").write_text(json.dumps(table, indent=2) + "\n")
        if self.comparisons:
            panels = {describe(each.model): error_curves(each) for each in self.comparisons}
            plots.convergence(panels, folder / "convergence.png")
        for each in self.comparisons:
            each.plot(folder / f"{describe(each.model).replace(',', '').replace(' ', '-')}.png")
