"""Whether a fit finds the truth through a microscope, and whether its errors are honest.

    python benchmarks/fitting.py [spoiled] [lacking] [rivals] [pixels] [derivatives] [--keep FOLDER]

Without a name, every study runs. With --keep, each case's result is stored in the folder, and a
case that is there already is not run again. The data are synthetic; see microscope.py. All times
are processor time.
"""

from timing import target  # isort: skip

import argparse
import tempfile
import time
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import tifffile
from cases import kept, timed
from microscope import ANNULUS, by_volumes, filmed, spoiled

import fempol

TIMES, FREE = np.linspace(0, 15, 31), ["chi", "k_off", "membrane_diffusion"]
DRIFT = fempol.Model(
    D=1.3, chi=0.8, k_on=1.4, k_off=0.7, alpha=0.6, signal=1.2, membrane_diffusion=0.1
)
PINNING = fempol.Model(
    chi=0,
    k_on="0.05 + gain * mu**2 / (1 + mu**2)",
    k_off=0.5,
    membrane_diffusion=0.05,
    parameters={"gain": 1},
)
TRUTHS = {  # the model, the mass, ρ at t = 0, and the times of the frames
    "slow": (DRIFT, 38, lambda x, y: np.exp(0.3 * x + 0.1 * y), TIMES),
    "quick": (
        fempol.Model(D=0.9, chi=1.2, k_on=2, k_off=1.1, alpha=1.3, membrane_diffusion=0.3),
        47,
        lambda x, y: 1 + 0.25 * y + 0.05 * x * y,
        TIMES,
    ),
    "pinning": (PINNING, 26, lambda x, y: np.exp(x / 2 + y / 4), 2 * TIMES),
}
SPOILINGS = {"bleached": 0.15, "background": 0.3, "glow": 0.25, "blur": 0.15}
LATE = 6  # frames that a film has missed, if it starts late
FOLDER = None


@cache
def truth(name):
    model, mass, rho0, t = TRUTHS[name]
    return by_volumes(model, t, mass, rho0)


def outcome(name, work):
    """What `work` returns, with its name and its time; or what was kept of it before."""

    def compute():
        found, seconds = timed(work)
        return found | {"name": name, "seconds": seconds}

    return kept(FOLDER, name, compute)


def facts(result, model):
    """For each parameter, its relative miss, that miss in standard errors, and the verdict."""
    true = {name: getattr(model, name) for name in result.values}
    return {
        "adequate": result.adequate,
        "converged": result.converged,
        "miss": {name: value / true[name] - 1 for name, value in result.values.items()},
        "error": {name: value.error / true[name] for name, value in result.values.items()},
        "determined": result.identifiable,
        "summary": str(result),
    }


def misses(case):
    """How many standard errors from the truth each determined value lies."""
    return [abs(case["miss"][k]) / case["error"][k] for k, yes in case["determined"].items() if yes]


def show(case):
    parts = (
        f"{name[:5]} {miss:+7.1%} ± {case['error'][name]:6.1%}{' *'[case['determined'][name]]}"
        for name, miss in case["miss"].items()
    )
    note = "poor " * (not case["adequate"]) + "not converged" * (not case["converged"])
    print(f"{case['name']:44}", *parts, f"{case['seconds']:3.0f} s", note, flush=True)
    return case


def one_kymograph(name, start, photons, seed, flaws):
    """Fits three parameters from a guess that is off by up to a factor of two."""
    model, mass, rho0, _ = TRUTHS[name]
    data = spoiled(truth(name).since(LATE * (start == "late")), photons, seed, **flaws)
    factors = 2 ** np.random.default_rng(seed).uniform(-1, 1, len(FREE))
    guess = model.replace(**{k: getattr(model, k) * f for k, f in zip(FREE, factors, strict=True)})
    options = {"free": FREE, "mass": mass, "rho0": rho0 if start == "known" else None, "starts": 1}
    return facts(fempol.fit(ANNULUS, guess, data, **options), model)


def spoiled_study():
    """Each spoiling alone and all together. A star marks a value that was called determined."""
    kinds = {name: {name: size} for name, size in SPOILINGS.items()} | {"all": SPOILINGS}
    plan = [*product(kinds, (30, 100, 300, 1000), ("known", "late"))]
    plan += product(["all"], (300,), ("known", "late", "unknown") * 2)
    cases = []
    for seed, (kind, photons, start) in enumerate(plan):
        name = ("slow", "quick")[(seed // 2 + seed // 8) % 2]
        truth(name)
        work = partial(one_kymograph, name, start, photons, seed, kinds[kind])
        cases.append(show(outcome(f"{seed} {name}, {kind}, {photons} photons, {start}", work)))
    off = np.concatenate([misses(case) for case in cases])
    print(f"{len(cases)} fits, {len(off)} determined values, the worst {off.max():.2f} errors off")
    print(f"{sum(not case['adequate'] for case in cases)} fits were called poor")
    for start in ("known", "late", "unknown"):
        own = [c for c in cases if c["name"].endswith(f"all, 300 photons, {start}")]
        errors = [f"{k} {np.median([c['error'][k] for c in own]):.1%}" for k in FREE]
        seconds = np.median([case["seconds"] for case in own])
        print(f"all spoilings, 300 photons, {start}: median errors", *errors, f"in {seconds:.0f} s")
    target("share within two errors", np.mean(off <= 2), at_least=0.92)
    target("share within 3.5 errors", np.mean(off <= 3.5), at_least=0.99)
    chi = [case["determined"]["chi"] for case in cases if " 300 photons" in case["name"]]
    target(f"share of {len(chi)} fits at 300 photons that determine χ", np.mean(chi), at_least=0.75)


def lacking_study():
    """Spoilings that `Imaging` does not have, on top of those that it has."""
    step = np.linspace(0, 1, len(TIMES))
    flaws = {
        "slope of light": {"light": lambda x, y, s: 1 + 0.08 * x - 0.04 * y},
        "vignette": {"light": lambda x, y, s: np.exp(-((x - 1) ** 2 + 2 * y**2) / 50)},
        "shadow": {"light": lambda x, y, s: 1 - 0.2 * np.exp(-((x - 2) ** 2 + (y - 1.5) ** 2))},
        "drift of focus": {"blur": 0.1 + 0.4 * step, "light": lambda x, y, s: 1 - 0.2 * s**2},
        "jump of focus": {"blur": 0.1 + 0.25 * (step > 0.6)},
        "fast bleaching": {"light": lambda x, y, s: 0.8 + 0.2 * np.exp(-5 * s)},
    }
    off = []
    plan = product(flaws, [(300, "known"), (300, "late")])
    for seed, (kind, (photons, start)) in enumerate(plan):
        own, name = SPOILINGS | flaws[kind], ("slow", "quick")[(seed + seed // 2) % 2]
        if start == "late" and np.ndim(own["blur"]):
            own["blur"] = own["blur"][LATE:]
        truth(name)
        work = partial(one_kymograph, name, start, photons, 100 + seed, own)
        off += misses(show(outcome(f"{name}, {kind}, {photons} photons, {start}", work)))
    print(f"{len(off)} determined values, {np.sum(np.less_equal(off, 2))} within two errors")
    target("standard errors by which the worst determined value is off", max(off), at_most=3.5)


def rivals(name, photons, start):
    _, mass, rho0, _ = TRUTHS[name]
    data = spoiled(truth(name).since(LATE * (start == "late")), photons, 7, **SPOILINGS)
    options = {"mass": mass, "rho0": rho0 if start == "known" else None, "starts": 1}
    actin = DRIFT if name != "pinning" else fempol.Model(k_off=0.5, membrane_diffusion=0.05)
    models = {
        "slow": (actin, FREE),
        "microtubules": (actin.replace(drift="transversal"), FREE),
        "pinning": (PINNING, ["gain", "k_off", "membrane_diffusion"]),
    }
    fits = {
        k: fempol.fit(ANNULUS, m, data, free=free, **options) for k, (m, free) in models.items()
    }
    table = fempol.compare_fits(fits)
    sure = [k for k, fit in fits.items() if any(fit.identifiable.values())]
    return {"table": str(table), "plausible": table.plausible, "sure": sure}


def rivals_study():
    """Data from wave pinning and from the actin drift, each fitted by all three models."""
    wrong = lost = 0
    for name, photons, start in [
        ("pinning", 300, "known"),
        ("pinning", 300, "late"),
        ("pinning", 100, "late"),
        ("slow", 300, "late"),
    ]:
        case = outcome(f"rivals, {name}, {photons}, {start}", partial(rivals, name, photons, start))
        print(f"\n{case['name']}, {case['seconds']:.0f} s\n{case['table']}", flush=True)
        wrong += name == "pinning" and bool(set(case["sure"]) - {name})
        lost += name not in case["plausible"]
    target("films of wave pinning in which a drift determines a parameter", wrong, at_most=0)
    target("comparisons that rule out the true model", lost, at_most=0)


def crawler(t):
    """An outline that crawls, turns and changes its shape."""
    angle = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    radius = 1 + (0.16 - 0.008 * t) * np.cos(2 * angle - 0.06 * t) + 0.004 * t * np.sin(3 * angle)
    points = 2.48 * radius * np.exp(1j * angle) + (0.09 + 0.03j) * (t - 8)
    return fempol.Cell(fempol.Outline(np.column_stack([points.real, points.imag])))


CRAWLING = fempol.Model(chi=0.9, k_off=0.7, membrane_diffusion=0.2)


def tilted(x, y):
    return np.exp(0.2 * x + 0.1 * y)


@cache
def crawl():
    t = np.linspace(0, 16, 41)
    film = fempol.MovingCell(t, [crawler(time) for time in t])
    return fempol.simulate(film, CRAWLING, mass=34, rho0=tilted, t_end=16, t_eval=t, accuracy=0.01)


def from_pixels(first, photons, seed, starts, bare=False):
    """Renders the crawling cell from this frame on, and goes from the files to the parameters."""
    run, pixel = crawl(), 0.06
    film, masks = filmed(run, run.t[first:][:40], pixel, (136, 160), photons, seed, origin=(80, 68))
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "film.tif"), Path(folder, "masks.tif")
        for path, pixels in zip(paths, (film, masks), strict=True):
            tifffile.imwrite(path, pixels, imagej=True, metadata={"axes": "TYX", "finterval": 0.4})
        cell = fempol.read_film(paths[1], scale=pixel, interval=0.4)
        data = fempol.Kymograph.from_time_lapse(paths[0], cell)
    data = fempol.Kymograph(data.t, data.points, data.values) if bare else data
    guess = CRAWLING.replace(chi=0.6, k_off=1.2)
    result = fempol.fit(cell, guess, data, free=FREE[:2], mass=34, starts=starts)
    return facts(result, CRAWLING) | {"fit seconds": time.process_time() - start}


def pixels_study():
    """A moving cell, with blur of 1.5 pixels, 15% bleaching, a background and photon noise."""
    cases = []
    for seed, (first, photons, starts) in enumerate(
        [(1, 100, 3), (8, 20, 1), (8, 100, 1), (8, 1000, 1)]
    ):
        work = partial(from_pixels, first, photons, seed, starts)
        cases.append(show(outcome(f"film from frame {first}, {photons} photons a pixel", work)))
    show(outcome("the third film's band alone", partial(from_pixels, 8, 100, 2, 1, bare=True)))
    sure = [all(case["determined"].values()) for case in cases]
    target("share of films that determine χ and k_off", np.mean(sure), at_least=1)
    worst = max(abs(miss) for case in cases for miss in case["miss"].values())
    target("worst relative miss", worst, at_most=0.15)
    target("seconds for 40 frames and three starts, one core", cases[0]["fit seconds"], at_most=120)


def derivatives_study():
    """Sensitivities against one-sided differences, for the Jacobian of a late start."""
    from fempol.fitting.data.measurements import Measurements
    from fempol.fitting.prediction.experiment import Experiment

    data = Measurements(spoiled(truth("slow").since(LATE), 300, 0, **SPOILINGS))
    experiment = Experiment(ANNULUS, DRIFT, data, 38, FREE, None, fempol.Imaging())
    trial = np.zeros(experiment.of_run + experiment.microscope.size)
    here, start = experiment.values(trial, 0), time.process_time()
    jacobian = experiment.jacobian(trial, 0)[:, : experiment.of_run]
    middle, steps = time.process_time(), 1e-3 * np.eye(experiment.of_run, len(trial))
    differences = np.transpose(
        [(experiment.values(trial + step, 0) - here) / 1e-3 for step in steps]
    )
    ratio = (time.process_time() - middle) / (middle - start)
    apart = np.linalg.norm(jacobian - differences) / np.linalg.norm(differences)
    print(f"{experiment.of_run} unknowns; the two Jacobians differ by {apart:.2%}")
    target("time of differences over that of sensitivities", ratio, at_least=1)


STUDIES = {
    "spoiled": spoiled_study,
    "lacking": lacking_study,
    "rivals": rivals_study,
    "pixels": pixels_study,
    "derivatives": derivatives_study,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    FOLDER = options.keep
    for study in options.studies:
        print(f"\n{study}: {STUDIES[study].__doc__}")
        STUDIES[study]()
