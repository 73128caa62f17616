"""Synthetic data, from the microscope of the benchmark."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest

import fempol


@pytest.fixture(scope="session")
def microscope():
    path = Path(__file__).parents[2] / "benchmarks/microscope.py"
    module = importlib.util.module_from_spec(
        spec := importlib.util.spec_from_file_location("m", path)
    )
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="session")
def model():
    return fempol.Model(
        D=1.3, chi=0.8, k_on=1.4, k_off=0.7, alpha=0.6, signal=1.2, membrane_diffusion=0.1
    )


@pytest.fixture(scope="session")
def truth(microscope, model):
    """A cap that grows on the annulus, from the finite volumes."""
    return microscope.by_volumes(
        model, np.linspace(0, 12, 25), 38, lambda x, y: np.exp(0.3 * x + 0.1 * y), n_r=12
    )
