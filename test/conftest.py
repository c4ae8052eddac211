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

import pytest
from skips import pytest_make_collect_report, pytest_runtest_makereport  # noqa: F401 (hooks)
from support import HOP, solved

import mfsb_ros
from benchmarks import cases


def pytest_collection_modifyitems(items):
    """Begin each worker's share with the long tests, or all would wait for one at the end."""
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    if workers == 1:
        return
    long, short = [], []
    for item in items:
        is_long = "graph" in item.fixturenames or item.path.name == "test_docs.py"
        (long if is_long else short).append(item)
    share = len(items) // workers  # as xdist deals them out
    for worker in range(workers):
        short[worker * share : worker * share] = long[worker::workers]
    items[:] = short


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
