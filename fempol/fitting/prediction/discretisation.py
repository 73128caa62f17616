"""The model's kymograph on one mesh, and the ladders of ever finer meshes."""

import warnings
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fempol.adaptive import simulate
from fempol.errors import FempolWarning, InputError, SolverError
from fempol.fem.algebra.matrices import Matrix
from fempol.fem.elements.space import Space
from fempol.fem.system.equations import Equations
from fempol.fields import Array, Field
from fempol.mesh import Mesh, grid_of
from fempol.mesh.adapting.refinement import refined
from fempol.model import Model

# Halvings of the mesh, and the order. On a real outline, halving gains more than a higher order.
CURVED = ((0, 1), *((halvings, 2) for halvings in range(4)))
LINEAR = tuple((halvings, 1) for halvings in range(5))
MOST_CURVED, MOST_LINEAR = 60_000, 15_000  # nodes; a collapse takes many more steps
RTOL = 1e-4  # on the lowest rung. It halves with each, so a comparison sees this error too.


class Discretisation:
    """A mesh, an order and a tolerance, with the way from their nodes to the measured points."""

    def __init__(
        self, mesh: Mesh, halvings: int, order: int, rtol: float, model: Model, points: Array
    ) -> None:
        self._coarse, self._halvings, self._model, self._points = mesh, halvings, model, points
        self.order, self._rtol = order, rtol
        grid = grid_of(mesh)
        self.size = len(grid.points) * (2**halvings * order) ** grid.dimension  # roughly

    @cached_property
    def equations(self) -> Equations:
        """Those of the first guess."""
        grid = grid_of(self._coarse)
        for _ in range(self._halvings):
            grid = refined(grid)
        try:
            return Equations(Mesh(grid), self._model, self.order, quiet=True)
        except InputError as error:
            if self.order == 1:
                raise
            raise SolverError(str(error)) from error  # too coarse to curve; a finer rung may do

    @property
    def space(self) -> Space:
        return self.equations.space

    def at(self, points: Array) -> Matrix:
        """From values at the membrane's nodes to those at its points nearest to these."""
        return self.space.along_membrane(*self.space.membrane.nearest(points)[:2])

    @cached_property
    def observed(self) -> Matrix:
        return self.at(self._points)

    def run(self, model: Model, mass: float, rho0: Field, mu0: Field, t: Array) -> Array:
        """μ at the times `t` and the measured points."""
        # The warning of a coarse mesh is not needed, as the fit measures the mesh's error.
        with warnings.catch_warnings(action="ignore", category=FempolWarning):
            result = simulate(
                self.equations.mesh,
                model,
                mass=mass,
                rho0=rho0,
                mu0=mu0,
                t_end=t[-1],
                t_eval=t,
                order=self.order,
                rtol=self._rtol,
                progress=False,
            )
        return np.asarray(self.observed @ result.mu.T).T


def ladders(mesh: Mesh, model: Model, points: Array) -> Iterator[list[Discretisation]]:
    """Quadratic elements on ever finer meshes; and for a collapse, linear ones."""
    for steps, most in ((CURVED, MOST_CURVED), (LINEAR, MOST_LINEAR)):
        rungs = [
            Discretisation(mesh, halvings, order, RTOL / 2**k, model, points)
            for k, (halvings, order) in enumerate(steps)
        ]
        yield rungs[:2] + [rung for rung in rungs[2:] if rung.size <= most]
