import json
from dataclasses import replace

import numpy as np
import pytest

from fempol import InputError, Model, crosscheck
from fempol.cli import main
from fempol.crosscheck import Check, Report, ladder
from fempol.fem.drifts.potential import Potential
from fempol.fem.drifts.transversal import Transversal


@pytest.fixture
def coarse_ladder(monkeypatch):
    """Starts one level coarser. That a right model still passes on it is tested too."""
    for name, factor in (("SIZE", 2), ("N_R", 0.5), ("N_THETA", 0.5)):
        value = getattr(ladder, name)
        monkeypatch.setattr(ladder, name, type(value)(factor * value))


def test_the_verification_passes_and_is_written(tmp_path, capsys):
    status = main(["verify", "-o", str(tmp_path)])
    assert status == 0, capsys.readouterr().out
    checks = json.loads((tmp_path / "verification.json").read_text())["checks"]
    assert f"{len(checks)} of {len(checks)} checks passed" in capsys.readouterr().out
    assert len(checks) > 60
    assert len(list(tmp_path.glob("*.png"))) == 5


@pytest.mark.parametrize(
    ("kind", "drift"), [(Potential, "potential"), (Transversal, "transversal")]
)
def test_a_wrong_sign_in_a_drift_is_caught(coarse_ladder, monkeypatch, kind, drift):
    right = kind.__call__
    monkeypatch.setattr(kind, "__call__", lambda self, source: -right(self, source))
    comparison = crosscheck.compare(Model(drift, D=1.2))
    assert not comparison.passed
    assert "do NOT agree" in str(comparison)


@pytest.mark.parametrize("rate", ["k_on", "k_off"])
def test_an_exchange_rate_five_percent_off_is_caught(coarse_ladder, monkeypatch, rate):
    right = ladder.polar_fv

    def wrong(model, **options):
        return right(replace(model, **{rate: 1.05 * getattr(model, rate)}), **options)

    monkeypatch.setattr(ladder, "polar_fv", wrong)
    assert not crosscheck.compare(Model(D=1.2)).passed


@pytest.mark.parametrize("drift", ["potential", "transversal"])
def test_without_those_faults_it_passes(coarse_ladder, drift):
    assert crosscheck.compare(Model(drift, D=1.2)).passed


def test_a_users_own_model_passes(coarse_ladder):
    model = Model(alpha=0, k_off=3, membrane_diffusion=0.4, signal=lambda x, y: 2 + np.sin(x))
    comparison = crosscheck.compare(model, mass=6, r_min=0.8, r_max=2, seed=3)
    assert max(comparison.differences.values()) < 1e-3
    assert set(comparison.differences) == {"rho", "mu", "c"}
    with pytest.raises(InputError, match="levels"):
        crosscheck.compare(model, levels=2)


@pytest.mark.parametrize(
    "check",
    [
        Check("a", 2, 2.1, 0.04),
        Check("b", 0, np.nan, 1, "absolute"),
        Check("c", 0, 1, kind="below"),
    ],
)
def test_a_failed_check_gives_status_one(monkeypatch, capsys, tmp_path, check):
    monkeypatch.setattr(crosscheck, "verify", lambda full: Report([check]))
    assert main(["verify", "-o", str(tmp_path)]) == 1
    assert "FAIL" in capsys.readouterr().out
    assert "NaN" not in (tmp_path / "verification.json").read_text()
