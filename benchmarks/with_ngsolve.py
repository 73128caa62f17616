"""The benchmarks in NGSolve, as quick as we could make them.

The elements are curved and of high order. Each step is a backward difference of order 4 or 5, with
diffusion and exchange implicit and the drift extrapolated, so it costs one solve and needs no
iteration. Steps start short, for the initial layer, and double whenever the time has.
"""

from functools import cache

import ngsolve
import numpy as np
from netgen import occ
from ngsolve import BilinearForm, GridFunction, Integrate, grad


def cytoplasm(problem, size):
    axes, radius, centre = problem.axes, problem.nucleus_radius, problem.nucleus_centre
    if len(axes) == 2:
        outer = occ.WorkPlane().Ellipse(*axes).Face()
        outer.edges.name = "rim"
        nucleus = occ.WorkPlane().Circle(*centre, radius).Face()
    else:
        outer = occ.gp_GTrsf(np.diag(axes).ravel().tolist())(occ.Sphere((0, 0, 0), 1))
        outer.faces.name = "rim"
        nucleus = occ.Sphere(centre, radius)
    geometry = occ.OCCGeometry(outer - nucleus, dim=len(axes))
    return ngsolve.Mesh(geometry.GenerateMesh(maxh=size))


@cache
def coefficients(order):
    """The weights of the levels 0, −1, … in y′ at 0, and of −1, −2, … in y at 0."""
    powers = np.vander(-np.arange(order + 1.0), increasing=True).T
    slope = np.linalg.solve(powers, np.eye(order + 1)[1])
    return slope, np.linalg.solve(powers[:-1, 1:], np.eye(order)[0])


def solve(problem, size, order, time_order, steps, doublings, hold):
    """The membrane mass and the centroid of μ at the end.

    The longest step is t_end / `steps`, and the first is halved `doublings` times from that. A step
    doubles when t reaches `hold` of the doubled steps.
    """
    mesh = cytoplasm(problem, size)
    mesh.Curve(order)
    rim, xyz = mesh.Boundaries("rim"), (ngsolve.x, ngsolve.y, ngsolve.z)[: mesh.dim]
    dx, ds = ngsolve.dx, ngsolve.ds("rim", bonus_intorder=2)
    inside = ngsolve.H1(mesh, order=order)
    both = inside * ngsolve.Compress(ngsolve.H1(mesh, order=order, definedon=rim))
    (rho, mu), (phi, psi) = both.TnT()
    c, test = inside.TnT()

    def assembled(integrals, **options):
        return BilinearForm(integrals, **options).Assemble().mat

    content = assembled(rho * phi * dx(bonus_intorder=2) + mu * psi * ds, symmetric=True)
    linear = assembled(grad(rho) * grad(phi) * dx + (rho - mu) * (phi - psi) * ds, symmetric=True)
    helmholtz = assembled((grad(c) * grad(test) + c * test) * dx, symmetric=True)
    to_potential = helmholtz.Inverse(inverse="sparsecholesky") @ assembled(mu * test * ds)
    state, potential = GridFunction(both), GridFunction(inside)
    advection = BilinearForm(rho * grad(potential) * grad(phi) * dx, nonassemble=True).mat
    tilt = problem.tilt(*xyz)
    state.components[0].Set(problem.mass * tilt / Integrate(tilt, mesh, order=12))

    now, matrix = state.vec, content.CreateMatrix()
    stored, drift = now.CreateVector(), now.CreateVector()
    stored_values, drift_values = stored.FV().NumPy(), drift.FV().NumPy()
    ticks, length = steps << doublings, 1
    tick_time = problem.t_end / ticks
    levels = np.empty((steps + (doublings + 1) * (hold + 2 * time_order), 2, len(now)))
    count, tick, lead, inverse = 0, 0, None, None
    while tick < ticks:
        to_potential.Mult(now, potential.vec)
        advection.Mult(now, drift)
        content.Mult(now, stored)
        levels[count] = stored_values, drift_values
        count += 1
        if length < 1 << doublings and tick == 2 * length * hold:
            kept = levels[count - 1 :: -2][:time_order][::-1].copy()
            count, length = len(kept), 2 * length
            levels[:count] = kept
        used, h = min(count, time_order), length * tick_time
        slope, ahead = coefficients(used)
        if lead != slope[0] / h:
            lead = slope[0] / h
            matrix.AsVector().data = lead * content.AsVector() + linear.AsVector()
            if inverse is None:
                inverse = matrix.Inverse(inverse="sparsecholesky")
            else:
                inverse.Update()
            weights = np.column_stack([-slope[1:] / h, ahead])[::-1].ravel()
        np.dot(weights, levels[count - used : count].reshape(2 * used, -1), out=stored_values)
        inverse.Mult(stored, now)
        tick += length

    bound, exact_to = state.components[1], 2 * order + 6
    moments = [Integrate(f * bound, mesh, definedon=rim, order=exact_to) for f in (1, *xyz)]
    return np.r_[moments[0], np.divide(moments[1:], moments[0])]
