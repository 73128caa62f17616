"""The ellipse benchmark in NGSolve.

Curved elements of high order. Steps are of fixed length and second order, with diffusion and
exchange implicit and the drift extrapolated, so that the run needs only its first factorisations.
"""

import ngsolve
import numpy as np
from netgen import occ
from ngsolve import BilinearForm, GridFunction, Integrate, dx, grad, x, y

MASS, END = 30, 10


def cytoplasm(size, order):
    outer = occ.WorkPlane().Ellipse(3, 2).Face()
    outer.edges.name = "rim"
    shape = outer - occ.WorkPlane().Circle(0.6, 0.3, 0.7).Face()
    mesh = ngsolve.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=size))
    mesh.Curve(order)
    return mesh


def solve(size, order, steps):
    """The membrane mass and the centroid of μ at the end."""
    mesh, dt = cytoplasm(size, order), END / steps
    rim, ds = mesh.Boundaries("rim"), ngsolve.ds("rim", bonus_intorder=2)
    inside = ngsolve.H1(mesh, order=order)
    both = inside * ngsolve.Compress(ngsolve.H1(mesh, order=order, definedon=rim))
    (rho, mu), (phi, psi) = both.TnT()
    c, test = inside.TnT()

    def assembled(integrals):
        return BilinearForm(integrals).Assemble().mat

    def inverted(integrals):
        return assembled(integrals).Inverse(inverse="sparsecholesky")

    content = 1 / dt * (rho * phi * dx(bonus_intorder=2) + mu * psi * ds)
    linear = grad(rho) * grad(phi) * dx + (rho - mu) * (phi - psi) * ds
    storage, euler, bdf2 = (
        assembled(content),
        inverted(content + linear),
        inverted(1.5 * content + linear),
    )
    to_potential = inverted((grad(c) * grad(test) + c * test) * dx) @ assembled(mu * test * ds)

    state, potential = GridFunction(both), GridFunction(inside)
    advection = BilinearForm(rho * grad(potential) * grad(phi) * dx, nonassemble=True).mat
    tilt = 1 + x / 6 + y / 8
    state.components[0].Set(MASS * tilt / Integrate(tilt, mesh, order=12))

    # Each level contributes the same two vectors to the next two steps.
    now = state.vec
    stored, drift, load, lagged = (now.CreateVector() for _ in range(4))
    for step in range(steps):
        to_potential.Mult(now, potential.vec)
        advection.Mult(now, drift)
        storage.Mult(now, stored)
        load.data = 2 * stored + 2 * drift - lagged if step else stored + drift
        lagged.data = 0.5 * stored + drift
        (bdf2 if step else euler).Mult(load, now)

    bound = state.components[1]
    moments = np.array([Integrate(f * bound, mesh, definedon=rim, order=14) for f in (1, x, y)])
    return moments / [1, moments[0], moments[0]]
