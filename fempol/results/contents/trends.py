"""Where a run was heading when it ended: which cap gains, whether one grows, how the cell moves."""

from typing import NamedTuple

import numpy as np

from fempol.fields import Array
from fempol.mesh.grids.topology import lumped

from .caps import Cap
from .frame import Frame, nodes_of
from .run import EVEN_SHARE, Run

RECENT = 0.1  # a trend is taken over this last part of the run's time
NOISE = 1e-3  # of the cap share's excess: ten times the default tolerance of the time steps
# A further rise of the cap share that is worth waiting for. It is small because a cell just above
# its critical mass slows down for a long while, and then polarises after all.
WORTH_WAITING = 0.002
FAR_ABOVE = 10  # times `rough_critical_mass`, which is good only to a factor of about two


def _earlier(run: Run, number: int) -> int:
    """The last frame that lies at least one recent stretch before this one, or else the first."""
    before = run.t[number] - RECENT * (run.t[-1] - run.t[0]) * (1 - 1e-9)
    return max(int(np.searchsorted(run.t, before, side="right")) - 1, 0)


def _node_lengths(frame: Frame) -> Array:
    """The length or area of membrane that belongs to each of its nodes."""
    membrane = nodes_of(frame).membrane
    return lumped(membrane.facets, membrane.sizes)


class Gains(NamedTuple):
    """By how much each cap's share of the membrane's markers has changed since a time."""

    since: float
    changes: Array


def gains(run: Run, caps: list[Cap]) -> Gains | None:
    """The recent gains of the last frame's caps, or None if no earlier frame can tell.

    Each node counts for the cap that is nearest to it. So a cap need not have been recognised as
    one in the earlier frame. On a moving cell the caps are taken to travel with its centre.
    """
    first, centres, shares = _earlier(run, -1), run.cell_center, []
    if first == len(run) - 1 or not run.frame(first).mu.any():
        return None
    for number in (first, -1):
        frame, shift = run.frame(number), centres[number] - centres[-1]
        apart = [nodes_of(frame).distances(c.position + shift, frame.membrane_points) for c in caps]
        masses = np.bincount(np.argmin(apart, axis=0), _node_lengths(frame) * frame.mu, len(caps))
        shares.append(masses / masses.sum())
    return Gains(float(run.t[first]), shares[1] - shares[0])


class Growth(NamedTuple):
    """The rise of the cap share from a time to the run's end."""

    since: float
    before: float
    after: float


def growth(run: Run) -> Growth | None:
    """The recent rise of the cap share, or None if it is falling or has all but settled.

    A share that approaches a steady value rises ever more slowly. The rates over the last two
    stretches of time give the time constant of that approach, and so the rise still to come.
    """
    middle = _earlier(run, -1)
    first = _earlier(run, middle)
    t, share = run.t[[first, middle, -1]], run.cap_share[[first, middle, -1]]
    if share[2] - share[1] <= NOISE * max(share[2] - EVEN_SHARE, NOISE):
        return None
    if first < middle:
        earlier_rate, rate = np.diff(share) / np.diff(t)
        if rate < earlier_rate:
            time_constant = (t[2] - t[0]) / 2 / np.log(earlier_rate / rate)
            if max(rate * time_constant, share[2] - share[1]) < WORTH_WAITING:
                return None
    return Growth(float(t[1]), float(share[1]), float(share[2]))


def diffusion_time(run: Run) -> float:
    """About how long markers take to diffuse across the cell."""
    return run.setup.nodes.radius**2 / run.setup.model.D


def rough_critical_mass(run: Run) -> float:
    """The mass at which the drift would match diffusion, if all of it drove the drift.

    A density μ on the membrane makes a potential χSμℓ, where ℓ is the screening length or the
    cell's radius, whichever is shorter. The cell polarises when that is about D. For a drift
    without a potential, a quarter of the radius as ℓ gives the annulus's critical mass within 25%.
    """
    setup, grid, model = run.setup, run.setup.nodes, run.setup.model
    reach = (model.alpha + grid.radius**-2) ** -0.5 if setup.has_potential else grid.radius / 4
    room = grid.membrane.sizes.sum() if model.exchange else grid.measure
    pull = model.chi * float(setup.signal.mean()) * reach
    return float(model.D * room / pull) if pull > 0 else np.inf


def sudden_collapse(run: Run) -> float | None:
    """When the markers collapsed, if that was before they could diffuse and the mass is huge."""
    findings, setup = run.findings, run.setup
    failure = findings.time if findings.status == "failed" else None
    times = findings.polarisation_time, findings.unresolved_from, failure
    first = min((time for time in times if time is not None), default=np.inf)
    is_huge = setup.nodes.membrane.has_extent and setup.mass > FAR_ABOVE * rough_critical_mass(run)
    return first if is_huge and first < diffusion_time(run) else None


def centre_velocity(run: Run, number: int) -> Array:
    """The velocity of a moving cell's centre in one frame, whatever other times were saved.

    By the transport theorem it is the integral of (x − centre) V over the membrane, divided by the
    area, where V is the outward speed.
    """
    frame = run.frame(number)
    arms = frame.membrane_points - run.cell_center[number]
    return (_node_lengths(frame) * frame.edge_speed) @ arms / run.cell_sizes[0][number]
