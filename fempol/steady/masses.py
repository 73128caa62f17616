"""Whether a model has steady states to follow, and at about which masses they may change."""

import numpy as np

from fempol.errors import InputError
from fempol.fem.system.equations import Equations

NOTICEABLE = 0.1  # a change of a rate by this share may begin to matter


def check_has_steady_states(equations: Equations) -> None:
    """Refuses a model that changes with time, or whose markers can only go one way."""
    model = equations.model
    if model.motion is not None:
        raise InputError(
            "steady states and the critical mass are those of a cell that keeps its shape; use "
            "model.replace(motion=None), or simulate the moving cell"
        )
    for rate in (local.rate for local in equations.conditions.rates):
        if rate.uses_time:
            raise InputError(
                f"a {rate.name} that depends on time has no steady states and no critical mass; "
                "give one without t, such as its value at the time that interests you"
            )
    for local in (equations.conditions.k_on, equations.conditions.k_off) * model.exchange:
        if not local.rate.uses_mu and not local(0.0, 0.0).any():
            raise InputError(
                "steady states need k_on > 0 and k_off > 0, or else exchange=False: with either at "
                "0, all markers end up on one side of the membrane"
            )


def natural_masses(equations: Equations) -> list[float]:
    """The masses, in rising order, from which each kind of feedback begins to matter.

    One is where the drift across the cell would match diffusion, if markers lay evenly. The others
    are where a rate that depends on μ has changed noticeably. There are none without feedback.
    """
    check_has_steady_states(equations)
    model, conditions = equations.model, equations.conditions
    for local in conditions.rates:
        local.checked(0.0, 0.0)
    if model.exchange and not conditions.k_on(0.0, 0.0).any():
        raise InputError(
            "k_on is 0 where mu is 0, so an empty membrane stays empty at any mass, and no branch "
            "of other states starts from small mass. Add a small constant to k_on, or give "
            "steady_state a guess from simulate"
        )
    # Each value of μ is tried in turn, from far below any plausible size to far above.
    uniform = np.geomspace(1e-12, 1e12, 161).tolist()
    reach = model.chi / model.D * equations.space.grid.extent / 2
    signal = conditions.signal
    if not signal.rate.uses_mu:
        strongest = reach * signal(0.0, 0.0).max()
        values = [1 / strongest] if strongest else []
    else:
        values = [mu for mu in uniform if reach * mu * signal(mu, 0.0).max() >= 1][:1]
    for local in conditions.rates:
        if local.rate.uses_mu and (reach or local is not signal):
            first = local(0.0, 0.0)
            changes = (np.abs(local(mu, 0.0) - first).max() for mu in uniform)
            changed = (
                mu
                for mu, by in zip(uniform, changes, strict=True)
                if by > NOTICEABLE * first.max() > 0
            )
            values += list(changed)[:1]
    masses = [_mass_at(equations, mu) for mu in values]
    return sorted(mass for mass in masses if 0 < mass < np.inf)


def _mass_at(equations: Equations, mu: float) -> float:
    """That of the uniform state with this μ. It is infinite if binding cannot sustain so much."""
    area, length = equations.space.volumes.sum(), equations.space.lengths.sum()
    if not equations.model.exchange:
        return float(mu * area)
    k_on, k_off = equations.scales.mean_rates(mu)
    return float(mu * (length + area * k_off / k_on)) if k_on > 0 else np.inf
