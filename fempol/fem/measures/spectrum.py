"""The growth rates of disturbances that keep the mass: the λ of J x = λ M x."""

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from fempol.errors import SolverError
from fempol.fem.algebra.matrices import Solver
from fempol.fem.system.equations import Equations
from fempol.fem.system.jacobian import Jacobian
from fempol.fields import Array

SMALL = 40  # unknowns, up to which a dense eigensolver does the work


def leading_modes(
    equations: Equations, y: Array, count: int = 6, tolerance: float = 1e-7
) -> tuple[Array, Array]:
    """The growth rates with the largest real parts, in that order, and their modes as rows.

    Arnoldi's iteration with shift and invert finds the rates near a shift. A sharp state can have
    one fast unstable mode far from the slow ones, so further shifts climb to the fastest rate that
    the feedback could give.
    """
    jacobian, model, grid = Jacobian(equations, y), equations.model, equations.space.grid
    shift = model.D / grid.extent**2
    # A drift can make a mode grow at about D v², and a rate that rises with μ at its own pace.
    fastest = model.D * equations.conditions.drive(y).max() ** 2
    fastest += max(0, (equations.jacobian(y).diagonal() / equations.mass.diagonal()).max())
    try:
        solve = jacobian.minus(shift * equations.mass)
        rates, modes = _near(equations, y, solve, shift, count, tolerance)
        while shift < fastest / 2:
            shift *= 12
            solve = jacobian.minus(shift * equations.mass)
            for rate, mode in zip(
                *_near(equations, y, solve, shift, count, tolerance, 2), strict=True
            ):
                if rate.real > 0 and np.abs(rates - rate).min() > 1e-4 * shift:
                    rates, modes = np.r_[rates, rate], np.vstack([modes, mode])
    except np.linalg.LinAlgError as error:
        raise SolverError(f"the growth rates could not be found: {error}") from error
    order = np.argsort(-rates.real, kind="stable")[:count]
    rates, modes = rates[order], modes[order]
    on_membrane = modes[:, equations.pool]
    largest = on_membrane[np.arange(len(modes)), np.abs(on_membrane).argmax(axis=1)]
    modes /= np.where(np.abs(largest) > 1e-12, largest, 1)[:, None]
    real = (np.abs(rates.imag) <= 1e-7 * np.abs(rates).max()).all()
    return (rates.real, modes.real) if real else (rates, modes)


def oscillates(equations: Equations, y: Array) -> bool:
    """Whether one of the few modes whose rates are nearest to zero is an oscillation that grows."""
    rates = rates_near_zero(equations, y, *Jacobian(equations, y).grounded())
    return bool(((rates.real > 0) & (np.abs(rates.imag) > 1e-3 * np.abs(rates).max())).any())


def rates_near_zero(equations: Equations, y: Array, solve: Solver, null: Array) -> Array:
    """The few rates nearest to zero, from the solver and the null vector of `Jacobian.grounded`."""
    unit = null / (equations.weights @ null)

    def without_mass(b: Array) -> Array:
        change = solve(b)
        return change - unit * (equations.weights @ change)

    # A round cell's second harmonic has two modes, or five if it is solid. Past the critical mass
    # they may be nearer to zero than the first, and must not hide it.
    count = 7 if equations.space.grid.dimension == 3 else 3
    return _near(equations, y, without_mass, 0, count, tolerance=1e-4)[0]


def _near(
    equations: Equations,
    y: Array,
    solve: Solver,
    shift: float,
    count: int,
    tolerance: float,
    restarts: int | None = None,
) -> tuple[Array, Array]:
    """The rates nearest to `shift`, given a solver with J − shift·M.

    With a limit on the `restarts`, it returns only those that stand out enough to converge.
    """
    weights, size = equations.weights, len(y)
    unit = y / (weights @ y)

    def inverse(x: Array) -> Array:
        x = solve(equations.mass @ (x - unit * (weights @ x)))
        return x - unit * (weights @ x)

    if size <= SMALL:
        values, vectors = np.linalg.eig(np.column_stack([inverse(x) for x in np.eye(size)]))
        keep = np.argsort(-np.abs(values))[: min(count, size - 1)]
        return shift + 1 / values[keep], vectors.T[keep]
    start = inverse(
        np.random.default_rng(0).normal(size=size) * (np.abs(y) + unit.mean() * (weights @ y))
    )
    operator = LinearOperator((size, size), inverse, dtype=float)
    try:
        values, vectors = eigs(operator, count, v0=start, tol=tolerance, maxiter=restarts or 300)
    except ArpackNoConvergence as partial:
        values, vectors = partial.eigenvalues, partial.eigenvectors
        if restarts is None and not len(values):
            raise np.linalg.LinAlgError("Arnoldi's iteration did not converge") from partial
    return shift + 1 / values, vectors.T
