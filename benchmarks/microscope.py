"""A synthetic microscope for benchmarks/fitting.py. It shares no code with fempol.fitting.

Run as a script, it makes the tutorial's film, examples/crawling_marker.tif.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
import tifffile
from matplotlib.tri import LinearTriInterpolator, Triangulation
from scipy.ndimage import gaussian_filter
from scipy.signal import resample

import fempol
from fempol.crosscheck.ladder import extrapolated

R_MIN, R_MAX = 0.6, 2.5
ANNULUS = fempol.Cell.annulus(R_MIN, R_MAX)


@dataclass(frozen=True)
class Truth:
    """μ, and ρ at the membrane, by time and by equal steps around the annulus."""

    t: np.ndarray
    mu: np.ndarray
    rho: np.ndarray

    @property
    def angles(self):
        return np.linspace(0, 2 * np.pi, self.mu.shape[1], endpoint=False)

    def since(self, frame):
        return Truth(self.t[frame:], self.mu[frame:], self.rho[frame:])


def by_volumes(model, t, mass, rho0, points=128, n_r=16):
    """The extrapolated finite volumes, which share nothing with the elements that are fitted."""
    run = {"r_min": R_MIN, "t_end": t[-1], "t_eval": t, "mass": mass, "rho0": rho0}
    ladder = [
        fempol.reference.polar_fv(model, n_r=n_r * k, n_theta=2 * n_r * k, dt=1 / 16 / k, **run)
        for k in (1, 2, 4)
    ]
    mu = [each.mu for each in ladder]
    rho = [1.5 * each.rho[:, -1] - 0.5 * each.rho[:, -2] for each in ladder]
    return Truth(t, *(extrapolated([resample(f, points, axis=1) for f in fs]) for fs in (mu, rho)))


def spoiled(truth, photons, seed, bleached=0, background=0, glow=0, blur=0, light=None):
    """A kymograph in which the marker gives `photons` a point on average, before it bleaches.

    `bleached` is the share of the light lost by the end, and `background` a share of `photons`.
    `glow` and `blur` are lengths, and `blur` may have one for each frame. `light` is a function
    of x, y and the share of the film that has passed.
    """
    passed = ((truth.t - truth.t[0]) / np.ptp(truth.t))[:, None]
    x, y = R_MAX * np.cos(truth.angles), R_MAX * np.sin(truth.angles)
    waves = np.fft.rfft(truth.mu + glow * truth.rho)
    waves *= np.exp(-((np.arange(waves.shape[1]) * np.reshape(blur, (-1, 1)) / R_MAX) ** 2) / 2)
    marker = np.fft.irfft(waves) * (1 - bleached) ** passed / (truth.mu + glow * truth.rho).mean()
    mean = photons * (marker * (light(x, y, passed) if light else 1) + background)
    counts = np.random.default_rng(seed).poisson(mean.clip(0))
    return fempol.Kymograph(truth.t, np.column_stack([x, y]), counts)


def filmed(
    run, frames, pixel, shape, photons, seed, origin, blur=1.5, bleached=0.15, background=0.3
):
    """Renders these frames of a run into a film, with its masks. The point 0 is the pixel `origin`.

    Each marker gives the same light wherever it is. The membrane's brightest pixels have about
    `photons` on average. Markers are dropped into pixels a third as wide, blurred, and binned.
    """
    fine = (np.mgrid[: 3 * shape[0], : 3 * shape[1]][::-1].T - 1) / 3
    fine = (fine.transpose(1, 0, 2) - origin) * pixel
    pictures, masks = [], []
    for time in frames:
        frame = run.at(time)
        ring = np.vstack([frame.membrane_points, frame.membrane_points[:1]])
        rho = LinearTriInterpolator(Triangulation(*frame.points.T, frame.triangles), frame.rho)
        markers = rho(*fine.transpose(2, 0, 1)).filled(0) * (pixel / 3) ** 2
        arc = np.r_[0, np.linalg.norm(np.diff(ring, axis=0), axis=1).cumsum()]
        along = np.arange(0.5, 20_000) / 20_000 * arc[-1]
        x, y, mu = (np.interp(along, arc, f) for f in (*ring.T, np.r_[frame.mu, frame.mu[0]]))
        at = np.round([(y - fine[0, 0, 1]) * 3 / pixel, (x - fine[0, 0, 0]) * 3 / pixel])
        np.add.at(markers, tuple(at.astype(int)), mu * arc[-1] / len(along))
        blurred = gaussian_filter(markers, 3 * blur)
        pictures.append(blurred.reshape(shape[0], 3, shape[1], 3).sum(axis=(1, 3)))
        masks.append(shapely.contains_xy(shapely.Polygon(ring), *fine[1::3, 1::3].T).T)
    pictures, masks = np.array(pictures), np.array(masks)
    edge = masks & ~np.roll(masks, 1, axis=2)
    fading = (1 - bleached) ** np.linspace(0, 1, len(frames))[:, None, None]
    mean = photons * (pictures / pictures[edge].mean() * fading + background)
    return np.random.default_rng(seed).poisson(mean).astype(np.uint16), masks.astype(np.uint8)


if __name__ == "__main__":
    examples = Path(__file__).parents[1] / "examples"
    cell = fempol.read_film(examples / "crawling_cell.tif", scale=0.1)
    model = fempol.Model(chi=0.9, k_off=0.7, membrane_diffusion=0.3)
    run = fempol.simulate(cell, model, mass=36, rho0=1, mu0=1.4, t_eval=cell.t)
    film, _ = filmed(run, cell.t, 0.1, (120, 176), photons=30, seed=0, origin=(0, 0))
    options = {"metadata": {"axes": "TYX", "finterval": 5}, "compression": "zlib"}
    tifffile.imwrite(examples / "crawling_marker.tif", film, imagej=True, **options)
