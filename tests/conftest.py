import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    """The folder of real cells, which are not part of the project."""
    folder = os.environ.get("FEMPOL_SAMPLES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FEMPOL_SAMPLES does not name a folder of sample cells")
    return Path(folder)
