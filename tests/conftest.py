"""What all tests share."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run side by side, so each keeps to one thread. This has to happen before NumPy loads.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "TF_NUM_INTRAOP_THREADS", "LP_NUM_THREADS"):
    os.environ[variable] = "1"
# The tests use hundreds of forms, most of them on a few elements.
os.environ.setdefault("WORKBENCH_OPTIMISATION", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_runtest_setup(item):
    if item.get_closest_marker("shared") and not (SHARED / "cases").is_dir():
        pytest.skip("needs the folder shared/ beside the checkout")


@pytest.fixture(scope="session")
def shared():
    return SHARED
