import numpy as np
import pytest

from fempol import Cell, Model, resume, simulate
from fempol.adaptive.solid_levels import SolidLevels

AXIS = np.array([0.48, -0.6, 0.64])
TILTED = {"mass": 180, "rho0": "1 + 0.096*x - 0.12*y + 0.128*z", "t_end": 40, "stop": "polarised"}


def test_an_interrupted_shell_polarises_when_and_where_the_reference_does(tmp_path, monkeypatch):
    def interrupted(levels):
        raise KeyboardInterrupt

    model = Model(membrane_diffusion=0.3)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(SolidLevels, "refine", interrupted)
        simulate(Cell.shell(), model, accuracy=0.08, output=tmp_path, t_eval=[0, 20], **TILTED)
    result = resume(tmp_path)
    errors = result.errors
    assert (result.converged, result.order) == (True, 2)
    assert abs(result.polarisation_time - 22.498) < min(errors["polarisation_time"], 0.1)
    assert abs(result.membrane_mass[-1] - 146.516) < errors["membrane_mass"]
    assert np.linalg.norm(result.cap_position[-1] - 2.5 * AXIS) < errors["cap_position"]
    assert min(result.rho.min(), result.mu.min()) >= 0
    assert result.mass_drift < 1e-12


def test_a_small_budget_gives_no_small_bar():
    model = Model(membrane_diffusion=0.1)
    result = simulate(Cell.shell(), model, max_nodes=1500, t_eval=[40], **TILTED | {"mass": 150})
    assert (result.converged, result.order) == (False, 1)
    assert abs(result.polarisation_time - 18.094) < result.errors["polarisation_time"]
    assert abs(result.membrane_mass[-1] - 118.884) < result.errors["membrane_mass"]
