from dataclasses import replace

import numpy as np
import pytest
from fleet_bench import QUICK
from scipy.stats import chi2

from mfsb_ros.control.guidance.stopped import StoppedBodies
from mfsb_ros.control.state import Stopped
from mfsb_ros.geometry.obstacles.clearance import edge_grid
from mfsb_ros.mission.progress import Progress
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.policy.arrival import agents_arrived, robots_arrived
from mfsb_ros.policy.mean_field import StateSum

FLEET = Fleet.numbered(1, **QUICK)


def has_arrived(distance, body=None, *, is_hemmed_in=False):
    """Whether a robot has arrived so far left of its aim, with a stopped one at ``body``."""
    points = np.array([] if body is None else [[body, 0.0, 0.0]]).reshape(-1, 3)
    stopped = StoppedBodies(Stopped(points, np.zeros(len(points))), FLEET, edge_grid(None), 2)
    position, aim = np.array([[-distance, 0.0, 0.0]]), np.zeros((1, 3))
    return robots_arrived(FLEET, position, aim, np.array([distance]), stopped, is_hemmed_in).item()


def test_a_robot_arrives_within_three_quarters_of_a_margin():
    assert has_arrived(0.7 * FLEET.margin)
    assert not has_arrived(0.8 * FLEET.margin)


def test_a_neighbour_excuses_less_than_half_a_spacing():
    assert has_arrived(0.45 * FLEET.spacing, is_hemmed_in=True)
    assert not has_arrived(0.55 * FLEET.spacing, is_hemmed_in=True)


def test_a_stopped_robot_excuses_only_one_that_is_beside_it_and_whose_aim_it_takes():
    assert has_arrived(FLEET.spacing, body=0.0)
    assert not has_arrived(1.8 * FLEET.spacing, body=0.0)
    assert not has_arrived(FLEET.spacing, body=-2 * FLEET.spacing)


def test_agents_arrive_as_often_as_the_chi_squared_law_says(hop):
    twice_as_wide = np.random.default_rng(0).normal([3, 0], 2 * 0.4, (20_000, 2))
    assert agents_arrived(hop, twice_as_wide).mean() == pytest.approx(chi2.cdf(4, 2), abs=0.01)


def test_the_controllers_sums_add_up_to_the_mean_of_all():
    states = np.random.default_rng(0).normal(size=(50, 4))
    first, *others = (StateSum.of(part) for part in np.split(states, [7, 7, 30]))
    whole = first.plus([*others, StateSum(np.zeros(0), 9)])  # the last is not flying
    assert whole.agents == 50
    assert whole.mean == pytest.approx(states.mean(axis=0))


def test_a_crowd_has_not_arrived_while_one_of_its_robots_is_still_on_its_way():
    late = Progress(overtime=20.0, arrived=0.999, formation=True)
    assert late.is_formed
    assert not replace(late, under_way=1).is_formed
    assert not replace(late, overtime=5.0).is_formed
