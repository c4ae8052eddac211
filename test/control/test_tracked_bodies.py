"""A body whose pose freezes or stops is named, and avoided wherever it could have got to."""

import numpy as np
import pytest
from fleet_bench import PLATFORMS, Bench, row

from mfsb_ros import load_fleet
from mfsb_ros.control.estimation.estimator import Readings
from mfsb_ros.control.estimation.tracked_bodies import TrackedBodies
from mfsb_ros.mission.controller import roster


def sighting(now, place, velocity=(0, 0)):
    places, velocities = np.array([[*place, 1.0]]), np.array([[*velocity, 0.0]])
    return Readings(np.arange(1), np.array([now]), ["map"], places, np.eye(4)[3:], velocities)


def watched(path, seconds, **settings):
    """Return the bodies and their problems after so many seconds of ``path(t)``."""
    fleet = load_fleet({"robots": 1, "tracked_bodies": [{"name": "cart"} | settings]})
    tracked = TrackedBodies(fleet)
    for time in np.linspace(0, seconds, round(20 * seconds) + 1):
        tracked.estimator.observe(1 + time, sighting(1 + time, *path(time)))
        bodies = tracked.at(1 + time, ())
    return bodies, tracked.problems(1 + seconds, ())


@pytest.mark.parametrize(
    "path",
    [lambda t: [(min(t, 1), 2)], lambda t: [(1 + 0.001 * np.sin(999 * min(t, 1)), 2)]],
    ids=["was moving", "was noisy"],
)
def test_a_frozen_body_may_be_as_far_as_its_top_speed_takes_it(path):
    bodies, problems = watched(path, 3, max_speed=1, radius=0.3)
    assert "frozen" in problems["cart"]
    assert bodies.reaches == pytest.approx([0.3 + 2])


@pytest.mark.parametrize(
    ("path", "state"),
    [
        (lambda _: [(1, 2)], "pose"),
        (lambda t: [(1 + (t > 1), 2)], "pose"),
        (lambda t: [(t // 0.25, 2)], "pose"),
        (lambda t: [(t * (t > 2) + min(t, 1), 2)], "pose"),
        (lambda t: [(min(t, 1), 2), (t < 1, 0)], "odometry"),
    ],
    ids=["never moved", "set anew", "slow tracker", "thawed", "wheels at rest"],
)
def test_a_pose_that_repeats_for_a_good_reason_is_believed(path, state):
    bodies, problems = watched(path, 3, state=state)
    assert (problems, bodies.reaches.tolist()) == ({}, [0])


@pytest.mark.parametrize(("platform", "freezes"), [("wheels", True), ("holonomic", False)])
def test_robots_wait_for_a_lost_person_until_it_is_forgotten(hop, platform, freezes):
    fleet = load_fleet({"robots": 2, "defaults": PLATFORMS[platform], "tracked_bodies": ["person"]})
    bench = Bench(hop, fleet, row(2), autostart=True)
    controller, robots = bench.controller, bench.robots

    def run(seconds):
        for _ in range(round(20 * seconds)):
            now, place = 1 + robots.time, (1.8, 3 - 0.8 * min(robots.time, 1))
            if freezes or robots.time < 1:
                controller.tracked.estimator.observe(now, sighting(now, place))
            bench.run(0.05)

    run(4)
    stood, yaws = robots.positions, robots.yaws
    run(4)
    assert robots.positions == pytest.approx(stood, abs=0.01)
    assert robots.yaws == pytest.approx(yaws, abs=0.01)
    assert stood[:, 0].max() < 1.8 - 0.42  # the person may stand in the way by now
    assert list(controller.problems()) == ["person"]
    assert ("frozen" if freezes else "stale") in controller.problems()["person"]

    roster.manage(controller, "forget", "person")
    run(12)
    assert (controller.status().phase, controller.problems()) == ("arrived", {})
    assert controller.peer_state().bodies.names == (("person",) if freezes else ())
