import gc
import os
import sys
from pathlib import Path

# Humble's pytest has no `pythonpath` option.
sys.path.insert(0, str(Path(__file__).parent))
sys.path.insert(0, str(Path(__file__).parents[1]))

# Before NumPy and ROS are imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.update(
    ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_STATIC_PEERS="", ROS_PYTHON_CHECK_FIELDS="1"
)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
# Wherever a test's processes stand, they import this checkout, and so share its compiled kernels.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [sys.path[0], os.getenv("PYTHONPATH")]))

import pytest
from skips import pytest_make_collect_report, pytest_runtest_makereport  # noqa: F401 (hooks)
from support import HOP, solved

import mfsb_ros
from benchmarks import cases


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk through all that is imported


@pytest.fixture(scope="session")
def wide():
    return mfsb_ros.solve(mfsb_ros.load_scenario(cases.problem2("wide")))


@pytest.fixture(scope="session")
def course():
    return mfsb_ros.solve(mfsb_ros.load_scenario(cases.example("course") | {"robot_radius": 0.17}))


@pytest.fixture(scope="session")
def hop():
    return solved(HOP)
