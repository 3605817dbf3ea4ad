import os

# The matrices are small and the tests run side by side: more threads only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import shutil

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True, optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One worker more than there are cores, as many tests wait on a broker or a browser."""
    return (yield) + 1


@pytest.fixture(scope="session")
def program():
    """Find an installed program. Without it a test skips, except under CI, where it fails."""

    def find(name):
        path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
        if path is None:
            give_up = pytest.fail if os.environ.get("CI") else pytest.skip
            give_up(f"{name} is not installed")
        return path

    return find
