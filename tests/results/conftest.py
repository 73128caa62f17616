"""A moving run with known answers, made without a solver and fed to a recorder."""

from dataclasses import replace

import numpy as np
import pytest

import fempol
from fempol.mesh import Mesh, grid_of
from fempol.results.contents.record import Checkpoint, Findings, Setup
from fempol.results.storage import folder as storage
from fempol.transient.recorder import recording


class Glider:
    """A disc with a nucleus that glides at VELOCITY, and grows a cap in the direction CAP."""

    RADIUS, VELOCITY, CAP = 2.0, np.array([0.3, 0.4]), np.radians(83.13)

    def __init__(self):
        cell = fempol.Cell(fempol.Circle(self.RADIUS), nucleus=fempol.Circle(0.6))
        meshes = (cell.mesh(0.5, membrane_size=size) for size in (0.15, 0.12, 0.2))
        self.grids = [replace(grid_of(mesh), true_boundary=None) for mesh in meshes]

    def rho(self, points, t):
        return 5 + (points - t * self.VELOCITY) @ [0.7, -0.2] + t

    def grid(self, number, t):
        grid = self.grids[number % len(self.grids)]
        return replace(grid, points=grid.points + t * self.VELOCITY)

    def frame(self, kind, number, t):
        grid, centre = self.grid(number, t), t * self.VELOCITY
        normals = (grid.membrane.points - centre) / self.RADIUS
        angles = np.arctan2(*normals.T[::-1])
        towards_cap = np.array([np.cos(self.CAP), np.sin(self.CAP)])
        frame = np.zeros((), kind)
        frame["t"], frame["mass"], frame["membrane_mass"], frame["signal"] = t, 30, 2 * t, 1
        frame["rho"], frame["c"] = self.rho(grid.points, t), grid.points @ towards_cap
        frame["mu"] = (1 + t) * np.exp(t * (np.cos(angles - self.CAP) - 1))
        frame["cap_share"], frame["centroid"] = 0.1 + 0.06 * t, centre
        frame["cap_position"] = centre + self.RADIUS * towards_cap
        frame["points"], frame["edge_speed"] = grid.points, normals @ self.VELOCITY
        frame["arclength"], frame["cell_center"] = self.RADIUS * angles, centre
        frame["cell_area"] = np.pi * self.RADIUS**2
        frame["cell_perimeter"] = 2 * np.pi * self.RADIUS
        return frame

    def start(self, times, folder=None):
        grid, times = self.grids[0], np.array(times, float)
        signal, state = np.ones(len(grid.membrane.nodes)), np.zeros(len(grid.points))
        film = {"t": times, "counts": np.arange(3)}
        setup = Setup(Mesh(grid), fempol.Model(), 1, signal, 30, state, moves=True, measured=film)
        checkpoint = Checkpoint(state, Findings(), 0, times, times[-1], 1e-4, None)
        if folder:
            storage.create(folder, setup, checkpoint)
        return setup, checkpoint

    def go_on(self, setup, checkpoint, folder=None, remeshings=2, before_commit=lambda _: None):
        """Remeshes so many times before every other frame."""
        findings = checkpoint.findings
        with recording(setup, checkpoint, folder) as recorder:
            while len(checkpoint.times):
                t = findings.time = checkpoint.times[0]
                for _ in range(remeshings * (checkpoint.frames % 2)):
                    grid = self.grid(findings.remeshings + 1, t)
                    recorder.begin_segment(grid, np.full(len(grid.points), t))
                    checkpoint.motion = {"points": grid.points}
                recorder.add(self.frame(recorder.frame_type, findings.remeshings, t))
                checkpoint.times = checkpoint.times[1:]
                if t >= 20 / 3 and findings.polarisation_time is None:
                    findings.polarisation_time = t
                    position = self.frame(recorder.frame_type, findings.remeshings, t)
                    findings.polarisation_position = position["cap_position"].tolist()
                findings.status = "unfinished" if len(checkpoint.times) else "finished"
                before_commit(recorder)
                recorder.commit()
            return recorder.result()

    def run(self, times=range(11), folder=None, **options):
        return self.go_on(*self.start(times, folder), folder, **options)


@pytest.fixture(scope="session")
def glider():
    return Glider()
