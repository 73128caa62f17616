"""The ellipse benchmarks in FiPy.

Cell-centred volumes on the triangles that fempol meshes, with exponential fitting. FiPy steps by
backward Euler, so two runs are extrapolated to second order in time.
"""

import fipy
import numpy as np
from fipy.meshes.mesh2D import Mesh2D
from scipy.sparse.linalg import splu

import fempol
from fempol.mesh.grids.topology import unique_edges


class Circumcentred(Mesh2D):
    """Two-point fluxes converge only if the line between two centres is normal to the face."""

    def _calcCellCenters(self):
        x, y = np.asarray(self.vertexCoords)
        ends = np.asarray(self.faceVertexIDs)[:, np.asarray(self.cellFaceIDs)[:2]].T
        start, end = (np.stack([x[ends[..., k]], y[ends[..., k]]], axis=-1) for k in (0, 1))
        return np.linalg.solve(end - start, (end**2 - start**2).sum(-1, keepdims=True) / 2)[
            ..., 0
        ].T


def solve(problem, size, steps):
    """The membrane mass and the centroid of μ at the end."""
    nucleus = fempol.Circle(problem.nucleus_radius, problem.nucleus_centre)
    made = fempol.Cell(fempol.Ellipse(*problem.axes), nucleus).mesh(size)
    edges, edges_of_cell = unique_edges(made.triangles)
    mesh = Circumcentred(made.points.T.copy(), edges.T.copy(), edges_of_cell.T.copy())
    return 2 * run(problem, mesh, steps) - run(problem, mesh, steps // 2)


def run(problem, mesh, steps):
    centres, dt = mesh.faceCenters.value, problem.t_end / steps
    rim = np.flatnonzero(
        mesh.exteriorFaces.value & (np.hypot(*(centres.T - problem.nucleus_centre).T) > 1)
    )
    owner = np.asarray(mesh.faceCellIDs[0])[rim]
    length = np.asarray(mesh.scaledFaceAreas)[rim]
    depth = np.abs(
        ((centres[:, rim] - mesh.cellCenters.value[:, owner]) * mesh.faceNormals[:, rim]).sum(0)
    )

    def per_cell(along_rim):
        return np.bincount(owner, along_rim * length, mesh.numberOfCells)

    tilt = problem.tilt(mesh.x.value, mesh.y.value)
    rho = fipy.CellVariable(mesh, value=problem.mass * tilt / (tilt @ mesh.cellVolumes))
    c, uptake, release = (fipy.CellVariable(mesh, value=0.0) for _ in range(3))
    screening = fipy.ImplicitSourceTerm(1.0) - fipy.DiffusionTerm(1.0)
    screening.cacheMatrix()
    screening.justResidualVector(c)
    potential = splu(screening.matrix.matrix.tocsc())  # factorised once
    transport = fipy.TransientTerm() == (
        fipy.DiffusionTerm(1.0)
        - fipy.ExponentialConvectionTerm(c.faceGrad * mesh.interiorFaces)
        - fipy.ImplicitSourceTerm(uptake)
        + release
    )
    solver, mu = fipy.LinearLUSolver(iterations=1, tolerance=1e-14), np.zeros(len(rim))
    for _ in range(steps):
        c.value = potential.solve(per_cell(mu))
        # Between a cell's centre and the membrane, the flux is that of binding, with μ implicit.
        rate = 1 / (1 + dt + depth)
        gain = np.exp(mu * depth)
        uptake.value = per_cell(rate * gain) / mesh.cellVolumes
        release.value = per_cell(rate * mu) / mesh.cellVolumes
        transport.solve(rho, dt=dt, solver=solver)
        mu += dt * rate * (gain * rho.value[owner] - mu)
    bound = mu * length
    return np.r_[bound.sum(), centres[:, rim] @ bound / bound.sum()]
