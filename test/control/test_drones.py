"""Drones in wind and downwash, judged by where they truly are."""

import numpy as np
import pytest
from fleet_bench import Bench
from scipy.spatial.distance import cdist, pdist

import mfsb_ros
from benchmarks import drones
from mfsb_ros.control.safety import barriers
from mfsb_ros.control.safety.settings import FilterSettings
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.simulation.faults import parse_faults
from mfsb_ros.simulation.robots import Disturbances

DRONE = {"platform": "drone", "state": "pose", "radius": 0.15, "max_speed": 0.5}
STARTS = np.array([[0, -0.5, 1.0], [0, 0.5, 1.0]])
PLACES = np.add(STARTS, [2, 0, 0])


def planned(fleet, starts, target, **keys):
    scenario = {"initial": "measured", "horizon": "auto", "floor": 0, "ceiling": 12}
    scenario = mfsb_ros.load_scenario(scenario | {"target": target} | keys)
    return mfsb_ros.solve(scenario, fleet=fleet, states=np.pad(starts, ((0, 0), (0, 3))))


def windy(faults="", autostart=True, **settings):
    fleet = Fleet.numbered(2, **DRONE | settings)
    flaws = Disturbances(pose_noise=0.002, faults=parse_faults(f"wind:* {faults}", fleet))
    plan = planned(fleet, STARTS, {"points": PLACES.tolist()})
    return Bench(plan, fleet, STARTS, disturbances=flaws, autostart=autostart)


def wander(bench, seconds, robots=slice(None)):
    """Return how far drones truly get from where they are now."""
    start = bench.robots.positions[robots]
    distances = []
    for _ in range(round(4 * seconds)):
        bench.run(0.25)
        distances.append(np.linalg.norm(bench.robots.positions[robots] - start, axis=-1))
    return np.max(distances)


@pytest.mark.parametrize("frame", ["body", "world"])
def test_drones_arrive_and_stay_in_a_wind(frame):
    bench = windy(command_frame=frame)
    bench.run(9)
    assert bench.controller.status().phase == "arrived"
    assert wander(bench, 4) < 0.08
    assert cdist(PLACES, bench.robots.positions).min(axis=1).max() < 0.08
    assert "a wind moves it by 0.2 m/s" in bench.controller.problems()["r0"]


@pytest.mark.parametrize("verb", ["pause", "stop", "emergency_stop"])
def test_drones_that_are_stopped_hover(verb):
    bench = windy()
    bench.run(2.5)
    bench.controller.request(verb)
    bench.run(1)
    assert wander(bench, 10) < 0.2


def test_drones_hover_while_they_wait_for_a_start():
    assert wander(windy(autostart=False), 10) < 0.3


@pytest.mark.parametrize(
    "fault", ["silent:r0@3", "frozen:r0@3", "carried:r0:1:-2@3", "flipped:r0@3"]
)
def test_a_drone_with_a_fault_is_still_flown_against_the_wind(fault):
    bench = windy(fault)
    bench.run(5.6 if "frozen" in fault else 4.2)
    assert "r0" in bench.controller.status().missing
    assert wander(bench, 1.5, 0) < 0.2
    if fault.startswith(("silent", "frozen")):  # the others follow a probe move, and fly on
        assert wander(bench, 8, 0) < 0.3


def test_a_drone_that_turns_against_its_commands_does_not_fly_away():
    fleet = Fleet.numbered(2, **DRONE)
    flaws = Disturbances(faults=parse_faults("reversed_motors:r0@2", fleet))
    plan = planned(fleet, STARTS, {"points": PLACES.tolist()})
    bench = Bench(plan, fleet, STARTS, disturbances=flaws, autostart=True)
    bench.run(2)
    assert wander(bench, 15, 0) < 1.5
    assert np.linalg.norm(bench.robots.positions[0] - PLACES[0]) < 0.1
    assert "its heading is off" in bench.controller.problems()["r0"]


def test_a_drone_that_lands_or_is_held_is_let_go():
    bench = windy()
    bench.run(3)
    bench.controller.request("stop")
    bench.run(2)
    assert bench.commands[:, 1] == pytest.approx([-0.2, -0.2], abs=0.05)
    bench.controller.hover.release(np.array([0]))
    stood = np.add(bench.robots.positions, [0, 0, 0.3])

    def standing(readings):
        readings.positions[:] = stood
        return readings

    bench.run(0.2, standing)
    assert not bench.commands[0].any()
    bench.run(12, standing)
    assert not bench.commands.any()


def test_climb_and_descent_have_their_own_limits():
    fleet = Fleet.numbered(
        2, **DRONE | {"max_speed": 3, "max_climb_speed": 2, "max_descent_speed": 1}
    )
    starts = np.array([[0, 0, 9.0], [0, 30, 1.0]])
    plan = planned(fleet, starts, {"points": [[1, 0, 1], [1, 30, 9]]})
    bench, rates = Bench(plan, fleet, starts, autostart=True), []
    for _ in range(round(1.15 * plan.horizon / 0.05)):
        bench.run(0.05)
        rates.append(bench.commands[:, 2].copy())
    assert plan.horizon > 8
    assert -1.001 < np.min(rates) < -0.9 < 1 < np.max(rates) < 2.001
    assert bench.controller.status().phase == "arrived"


def least_height(places, within=0.1):
    """Return the least height between two drones of which one is right above the other."""
    return pdist(places[:, 2:])[pdist(places[:, :2]) < within].min(initial=np.inf)


def test_points_in_a_downwash_are_refused_unless_that_is_turned_off():
    stack = {"points": [[2, 0, 1], [2, 0, 1.45]]}
    with pytest.raises(mfsb_ros.InfeasibleError, match=r"target: .*downwash"):
        planned(Fleet.numbered(2, **DRONE), STARTS, stack)
    plan = planned(Fleet.numbered(2, downwash=0, **DRONE), STARTS, stack)
    assert least_height(plan.mixture(plan.horizon).means[:, :3]) == pytest.approx(0.45, abs=0.02)


@pytest.mark.parametrize("downwash", [None, 1.0])
def test_a_cloud_of_drones_keeps_out_of_the_downwash_all_the_way(downwash):
    fleet = Fleet.numbered(16, downwash=downwash, **DRONE)
    starts = np.array([[-0.6 * (i // 4), 0.6 * (i % 4), 1.0] for i in range(16)])
    plan = planned(fleet, starts, {"position": [2, 1, 3], "spread": 0.25})
    bench, least = Bench(plan, fleet, starts, autostart=True), np.inf
    while bench.controller.status().phase != "arrived" and bench.robots.time < 2 * plan.horizon:
        bench.run(0.25)
        least = min(least, least_height(bench.robots.positions))
    assert bench.controller.status().phase == "arrived"
    assert np.ptp(bench.robots.positions[:, 2]) > 0.6
    assert least > 0.9 * (downwash or 0.75)
    assert not bench.contacts.touched.any()


def test_a_drone_does_not_pass_right_under_another():
    fleet = Fleet.numbered(2, **DRONE)
    starts = np.array([[-1, 0, 1.0], [0, 0, 1.42]])
    plan = planned(Fleet.numbered(1, **DRONE), starts[:1], {"points": [[1, 0, 1]]})
    bench, least = Bench(plan, fleet, starts), np.inf
    bench.controller.mission.set_roster(bench.controller.now, ["r1"], "retire")
    bench.run(0.1)
    bench.controller.request("start")
    for _ in range(100):
        bench.run(0.1)
        least = min(least, least_height(bench.robots.positions))
    assert bench.robots.positions[0, 0] > 0.9
    assert least > 0.7


def test_a_plane_parts_the_braking_stretches_of_drones_that_keep_out_of_each_others_downwash():
    rng, axes, checked = np.random.default_rng(0), np.array([0.24, 0.24, 0.55]), 0
    along, both, zeros = np.linspace(0, 1, 60)[:, None], np.ones(2), np.zeros((2, 3))
    timing = barriers.Timing(0.1, 0.1)
    limits = barriers.RobotLimits(99 * both, both, 0 * both, 0 * both, 0 * both, both)
    walls = barriers.WallPlanes(np.zeros(0, dtype=np.int64), np.zeros((0, 3)), np.zeros(0))
    for starts, stretches in rng.normal(size=(200, 2, 2, 3)) * 0.5:
        between = (starts[1] + along * stretches[1])[:, None] - (starts[0] + along * stretches[0])
        if np.linalg.norm(between / axes, axis=-1).min() > 1.02:
            sizes = 0.12 * both, 0.31 * both
            motion = barriers.Kinematics(
                starts, zeros, zeros, stretches, *sizes, both > 0, both > 0
            )
            hard = barriers.hard_barriers(
                np.array([[0, 1]]), walls, motion, limits, timing, 0.0, FilterSettings()
            )
            normal, checked = hard.rows[0, :3], checked + 1
            assert (between @ normal).min() > np.linalg.norm(axes * normal)
    assert checked > 100


def test_rotorpys_crazyflie_stays_in_place_in_a_wind():
    pytest.importorskip("rotorpy", reason="needs `pip install --no-deps rotorpy`")
    flight = drones.fly(lambda t: (0, 2.5, 0), count=2, way=1.0, hover=3.0)
    assert flight.arrived
    assert flight.off < 0.1
    assert "a wind moves it" in flight.problems[0]
