"""Whether a fit finds the truth, and whether its errors are honest: python benchmarks/fitting.py.

The data are synthetic. They come from the extrapolated finite volumes, which share nothing with the
elements that are fitted. All times are processor time.
"""

from timing import target  # isort: skip

import time
from dataclasses import replace

import numpy as np
from scipy.signal import resample

import fempol
from fempol.crosscheck.ladder import extrapolated

DRAWS, NOISE, BRIGHTNESS = 40, 0.05, 370
TRUTH = fempol.Model(
    D=1.3, chi=0.8, k_on=1.4, k_off=0.7, alpha=0.6, signal=1.2, membrane_diffusion=0.1
)
GUESS, FREE = replace(TRUTH, chi=1.6, k_off=0.35), ["chi", "k_off"]
CELL, MASS = fempol.Cell.annulus(0.6, 2.5), 38
TIMES, ANGLES = np.linspace(0, 10, 21), np.linspace(0, 2 * np.pi, 320, endpoint=False)
POINTS = 2.47 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def rho0(x, y):
    return np.exp(0.3 * x + 0.1 * y)


def by_volumes(model):
    run = {"r_min": 0.6, "t_end": TIMES[-1], "t_eval": TIMES, "mass": MASS, "rho0": rho0}
    ladder = [
        fempol.reference.polar_fv(model, n_r=24 * k, n_theta=32 * k, dt=1 / 16 / k, **run).mu
        for k in (1, 2, 4)
    ]
    return extrapolated([resample(mu, len(ANGLES), axis=1) for mu in ladder])


def fitted(mu, seed, first=0, **options):
    """The fit to one draw of noise from the frame `first` on, and the time that it took."""
    noise = 1 + NOISE * np.random.default_rng(seed).standard_normal(mu.shape)
    data = fempol.Kymograph(TIMES[first:], POINTS, (BRIGHTNESS * mu * noise)[first:])
    start = time.process_time()
    return fempol.fit(
        CELL, GUESS, data, free=FREE, mass=MASS, **options
    ), time.process_time() - start


def main():
    mu = by_volumes(TRUTH)
    result, seconds = fitted(mu, 0, rho0=rho0)
    print(result)
    for name in FREE:
        miss = abs(result.values[name] / getattr(TRUTH, name) - 1)
        target(f"relative error of {name}", miss, at_most=0.03)
    target("seconds", seconds, at_most=30)

    for title, options in (("known start", {"rho0": rho0}), ("first frame", {"first": 2})):
        # One descent is enough here, as further ones end in the same minimum.
        draws = [fitted(mu, seed, starts=1, **options) for seed in range(1, DRAWS + 1)]
        fits, seconds = zip(*draws, strict=True)
        trusted = sum(f.adequate and f.converged and all(f.identifiable.values()) for f in fits)
        print(f"\n{title}: {np.mean(seconds):.1f} s a fit, {trusted} of {DRAWS} without a doubt")
        for name in FREE:
            truth = getattr(TRUTH, name)
            misses = np.array([f.values[name] / truth - 1 for f in fits])
            errors = np.array([f.values[name].error / truth for f in fits])
            print(
                f"{name}: bias {misses.mean():+.2%}, scatter {misses.std(ddof=1):.2%}, standard "
                f"error {np.median(errors):.2%}, {np.sum(np.abs(misses) <= 0.03)} within 3%"
            )
            covered = np.isfinite(errors) & (np.abs(misses) <= 2 * errors)
            target(f"share of {name} within two standard errors", covered.mean(), at_least=0.85)
    print(f"\nIn all, {time.process_time():.0f} s")


if __name__ == "__main__":
    main()
