"""Elements and volumes from the same data, over a ladder of refinements."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.interpolate import CubicSpline, LinearNDInterpolator

from fempol import plots
from fempol.adaptive import simulate
from fempol.errors import InputError, positive, whole
from fempol.fields import Array, Field, random_field
from fempol.mesh import Mesh, grid_of
from fempol.model import Model
from fempol.reference import PolarResult, polar_fv
from fempol.reference.inputs import check_still
from fempol.reference.kinetics import Exchange
from fempol.results import Result
from fempol.shapes import Cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The methods agree if they are this close. That is far above their errors on the default ladder,
# and under the effect of an exchange rate that is 5% off.
TOLERANCE = 0.005
# The ladder's first level: the mesh size as a share of r_max, and the control volumes across the
# annulus and around it. Both methods are close to their asymptotic order from there on.
SIZE, N_R, N_THETA = 0.05, 64, 24
Fields = dict[str, Array]  # "rho", "mu" and perhaps "c", on the common grid


def extrapolated(values: Sequence[Any], order: int = 1) -> Any:
    """Richardson's extrapolation of the last three values, whose spacing halves each time.

    `order` is that of their error. If it is 1, the second-order error is removed too.
    """
    coarse, middle, fine = values[-3:]
    first, second = (b + (b - a) / (2**order - 1) for a, b in ((coarse, middle), (middle, fine)))
    return second + (second - first) / 3 if order == 1 else second


@lru_cache(maxsize=4)
def shared_mesh(cell: Cell, size: float) -> Mesh:
    """The cell's mesh, kept for the next model."""
    return cell.mesh(size)


def describe(model: Model) -> str:
    return f"{model.drift}, {'with' if model.exchange else 'no'} exchange"


@dataclass(frozen=True, eq=False)
class Comparison:
    """The fields of both methods at the end time, on one polar grid. `compare` returns it.

    Distances are relative, in L², and come as mappings from "rho", "mu" and, if there is one, "c".

    Attributes:
        model: The model that was run.
        r, theta: The common grid.
        sizes: The mesh size of each level of elements, coarsest first.
        spacings: The Δr of each level of volumes.
        elements, volumes: The fields of each level.
        mass_drift: The largest relative change of mass in any run by volumes.

    >>> compare(Model(chi=1.5), t_end=0.02, dt=0.01).sizes.tolist()
    [0.125, 0.0625, 0.03125]
    """

    model: Model
    r: Array
    theta: Array
    sizes: Array
    spacings: Array
    elements: list[Fields] = field(repr=False)
    volumes: list[Fields] = field(repr=False)
    mass_drift: float

    @property
    def differences(self) -> dict[str, float]:
        """The distance from the finest elements to the extrapolated volumes, for each field."""
        return _distances(self, self.elements[-1], _limit(self.volumes, 1))

    @property
    def element_orders(self) -> dict[str, float]:
        """The order of convergence: how fast the change from one mesh to the next shrinks."""
        return self._orders(self.elements)

    @property
    def volume_orders(self) -> dict[str, float]:
        """The order of convergence of the volumes, likewise."""
        return self._orders(self.volumes)

    @property
    def passed(self) -> bool:
        """Whether every one of `differences` is within 0.5%."""
        return all(difference <= TOLERANCE for difference in self.differences.values())

    def _orders(self, ladder: list[Fields]) -> dict[str, float]:
        """Fits one slope to all the changes, since those between unnested meshes scatter."""
        changes = [_distances(self, a, b) for a, b in pairwise(ladder)]
        logs = np.log2(np.maximum([list(change.values()) for change in changes], 1e-16))
        slopes = np.polyfit(-np.arange(len(changes)), logs, 1)[0]
        return dict(zip(changes[0], slopes.tolist(), strict=True))

    def __repr__(self) -> str:
        def row(title: str, values: dict[str, float], style: str) -> str:
            return f"{title:<38}" + "".join(f"{value:>10{style}}" for value in values.values())

        lines = [
            f"{describe(self.model):<38}" + "".join(f"{name:>10}" for name in self.differences)
        ]
        for size, dr, *pair in zip(
            self.sizes, self.spacings, self.elements, self.volumes, strict=True
        ):
            lines.append(
                row(f"size {size:.3g} against Δr {dr:.3g}", _distances(self, *pair), ".2e")
            )
        lines.append(row("finest against extrapolated volumes", self.differences, ".2e"))
        lines.append(row("order of the elements", self.element_orders, ".2f"))
        lines.append(row("order of the volumes", self.volume_orders, ".2f"))
        lines.append(
            f"The methods {'agree' if self.passed else 'do NOT agree'} within {TOLERANCE:.1%}."
        )
        return "\n".join(lines)

    def plot(self, path: str | Path | None = None) -> Figure:
        """Draws the finest elements beside the extrapolated volumes; saves to `path` if given."""
        pair = {"elements": self.elements[-1], "extrapolated volumes": _limit(self.volumes, 1)}
        methods = {name: (fields["rho"], fields["mu"]) for name, fields in pair.items()}
        return plots.side_by_side(self.r, self.theta, methods, describe(self.model), path)


def _limit(ladder: list[Fields], order: int) -> Fields:
    return {name: extrapolated([fields[name] for fields in ladder], order) for name in ladder[0]}


def _distances(both: Comparison, a: Fields, b: Fields) -> dict[str, float]:
    def norm(values: Array) -> float:
        return float(np.sqrt(np.sum(values**2 * (both.r[:, None] if values.ndim == 2 else 1))))

    return {name: norm(a[name] - b[name]) / (norm(both.elements[-1][name]) or 1) for name in a}


def error_curves(both: Comparison) -> dict[str, tuple[Array, Array]]:
    """Each method's spacings, and its distances from the other's limit."""
    curves = {}
    for method, spacings, ladder, limit in (
        ("elements", both.sizes, both.elements, _limit(both.volumes, 1)),
        ("volumes", both.spacings, both.volumes, _limit(both.elements, 2)),
    ):
        for name, symbol in (("rho", "ρ"), ("mu", "μ")):
            errors = [_distances(both, fields, limit)[name] for fields in ladder]
            curves[f"{method}, {symbol}"] = spacings, np.array(errors)
    return curves


def compare(
    model: Model,
    *,
    t_end: float = 1,
    mass: float = 10,
    rho0: Field | None = None,
    mu0: Field = 0,
    seed: int = 0,
    r_min: float = 0.2,
    r_max: float = 2.5,
    levels: int = 3,
    dt: float | None = None,
) -> Comparison:
    """Runs linear elements and the paper's volumes on an annulus, and compares them at `t_end`.

    The coarsest of the `levels` has the mesh size r_max/20, 64 × 24 volumes and the step `dt`; each
    further one halves them all. `dt` is by default t_end/25, or what the explicit μ needs. The
    other arguments are those of `simulate`, but initial data cannot be arrays. Choose a time before
    any collapse: after it, neither method converges.

    >>> print(compare(Model(chi=1.5), t_end=0.1).passed)
    True
    """
    check_still(model)
    if any(np.ndim(data) for data in (rho0, mu0) if data is not None and not callable(data)):
        raise InputError(
            "rho0 and mu0 must be numbers, formulas or functions, which suit every grid"
        )
    cell, halvings = Cell.annulus(r_min, r_max), 2 ** np.arange(whole("levels", levels, 3))
    sizes, spacings = SIZE * r_max / halvings, (r_max - r_min) / N_R / halvings
    times = np.linspace(0, positive("t_end", t_end), 26)
    data: dict[str, Any] = {"t_end": t_end, "t_eval": times, "mass": mass, "mu0": mu0}
    data["rho0"] = random_field(seed, 2 * r_max) if rho0 is None else rho0
    # Many radii, so that the error of interpolation averages out; all inside the coarsest mesh.
    r = np.linspace(r_min + r_max / 200, r_max - r_max / 200, 100)
    theta = np.linspace(0, 2 * np.pi, 180, endpoint=False)

    elements = [
        simulate(shared_mesh(cell, size), model, rtol=size**2 / r_max**2 / 15, **data)
        for size in sizes
    ]
    if dt is None:
        along = 2 * model.membrane_diffusion * (N_THETA / (2 * np.pi * r_max)) ** 2 * halvings[-1]
        dt = t_end / np.ceil(max(25, 2 * _fastest_exchange(elements[0], along) * t_end))
    data |= {"r_min": r_min, "r_max": r_max, "t_eval": [0, t_end]}
    runs = [
        polar_fv(model, n_r=N_R * k, n_theta=N_THETA * k, dt=dt / k, **data)
        for k in halvings.tolist()
    ]
    return Comparison(
        model,
        r,
        theta,
        sizes,
        spacings,
        [_from_elements(result, r, theta) for result in elements],
        [_from_volumes(run, r, theta) for run in runs],
        max(float(np.abs(run.mass / mass - 1).max()) for run in runs),
    )


def _fastest_exchange(run: Result, spreading: float) -> float:
    """The fastest rate that the explicit μ will have to follow, judged from a run by elements.

    `spreading` is the rate of membrane diffusion on the grid.
    """
    if not run.model.exchange:
        return 0.0
    exchange, nodes = Exchange(run.model, run.membrane_points), grid_of(run.mesh).membrane.nodes
    frames = map(exchange.rates, run.rho[:, nodes], run.mu, run.t)
    return max(max(relax + spreading, k_on.max() ** 2 / run.model.D) for k_on, _, relax in frames)


def _from_elements(result: Result, r: Array, theta: Array) -> Fields:
    """The run's last fields, interpolated linearly to the common grid."""
    x, y = result.membrane_points.T
    bulk = {"rho": result.rho} if result.c is None else {"rho": result.rho, "c": result.c}
    values = LinearNDInterpolator(result.points, np.column_stack([v[-1] for v in bulk.values()]))(
        np.outer(r, np.cos(theta)), np.outer(r, np.sin(theta))
    )
    fields = {
        "rho": values[..., 0],
        "mu": np.interp(theta, np.arctan2(y, x), result.mu[-1], period=2 * np.pi),
    }
    return fields if result.c is None else fields | {"c": values[..., 1]}


def _from_volumes(run: PolarResult, r: Array, theta: Array) -> Fields:
    """The run's last fields, interpolated by cubic splines to the common grid."""

    def around(values: Array) -> Array:
        closed = np.concatenate([values, values[..., :1]], axis=-1)
        return CubicSpline(np.r_[run.theta, 2 * np.pi], closed, axis=-1, bc_type="periodic")(theta)

    fields = {"rho": around(CubicSpline(run.r, run.rho[-1])(r)), "mu": around(run.mu[-1])}
    return fields if run.c is None else fields | {"c": around(CubicSpline(run.r, run.c[-1])(r))}
