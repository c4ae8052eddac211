"""The scripts in examples/ do what they say."""

import runpy
import sys
from pathlib import Path

import pytest
import shapely
from nodes.conftest import graph  # noqa: F401
from scipy.spatial.distance import pdist

EXAMPLES = Path(__file__).parent.parent / "examples"


def test_ideal_agents():
    found = runpy.run_path(str(EXAMPLES / "ideal_agents.py"))
    scores = found["scores"]
    assert not found["plan"].report.warnings
    assert scores.arrived > 0.99
    assert scores.worst_risk <= 0.01
    assert scores.target_shares == pytest.approx([0.4, 0.6], abs=0.05)


def test_own_loop():
    found = runpy.run_path(str(EXAMPLES / "own_loop.py"))
    positions = found["poses"][:, :2]
    triangle = shapely.Polygon([[3, 0], [5, 1.5], [3, 3]])
    assert not found["plan"].report.warnings
    assert shapely.contains_xy(triangle, *positions.T).all()
    assert pdist(positions).min() > 0.3


def test_send_goals(graph):  # noqa: F811
    """The nodes are those of the launch line in the script, as fast as they can go."""
    graph.start("planner", scenario="word", fleet="mocap")
    graph.start("controller", fleet="mocap", lockstep=True)
    graph.start("simulator", scenario="word", fleet="mocap", lockstep=True, speed=8)
    script = graph.spawn("example", sys.executable, EXAMPLES / "send_goals.py")
    graph.until(lambda: script.popen.poll() is not None)
    assert script.popen.returncode == 0, script.log
    assert script.log.count("100% of 6 robots have arrived") == 2, script.log
