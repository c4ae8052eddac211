"""Take-off and landing, on simulated drones under the controller's own logic."""

from concurrent.futures import Future
from functools import partial

import numpy as np
import pytest
from fleet_bench import Bench
from scipy.spatial.distance import pdist

from mfsb_ros import load_fleet, load_scenario
from mfsb_ros.control.coordinates import Coordinates
from mfsb_ros.files.scenario.goal import parse_goal
from mfsb_ros.mission.controller.roster import manage
from mfsb_ros.mission.drones.autopilots import hand_back_calls
from mfsb_ros.mission.drones.pilot import Pilot
from mfsb_ros.mission.planner.jobs import GoalRequest, Job
from mfsb_ros.mission.state import RefusalError

DRONE = {"platform": "drone", "state": "pose", "radius": 0.15, "max_speed": 0.5}
CRAZYFLIE = DRONE | {"command": "crazyswarm_velocity", "max_acceleration": 1.5}
MAVROS = DRONE | {"command_topic": "/{name}/mavros/setpoint_velocity/cmd_vel"}
ROOM = {"bounds": [[-2, -2], [2, 2]], "floor": 0, "ceiling": 2.2}
SQUARE = [[1, y, z] for y in (-0.4, 0.4) for z in (0.7, 1.5)]
FLOOR = [[-1, y, 0.02] for y in (-0.6, 0, 0.6)]


class Hangar(Bench):
    """Its own planner too. ``told`` has each call by drone and verb, with where the drone was."""

    def __init__(self, places, parts=("*",), drone=CRAZYFLIE, room=ROOM, offered=()):
        self.fleet = load_fleet({"robots": len(places), "defaults": drone})
        target = {"points": [[0, 0, 1.1]]}
        self.scenario = load_scenario(
            {"initial": "measured", "target": target, "horizon": "auto"} | room
        )
        states = Coordinates(self.scenario).states(np.array([[0, 0, 1.0]]), np.zeros((1, 3)))
        plan = Job("newton", self.fleet).solve(self.scenario, states)
        super().__init__(plan, self.fleet, places, parts)
        self.told, self.goals, self.heard = {}, [], True
        self._offered = {"takeoff", "land", *offered}
        self.pilots = [Pilot(c, self, self._obstacle, self._dispatch) for c in self.controllers]
        for pilot in self.pilots:
            pilot.scenario = self.scenario

    def is_heard(self):
        return self.heard

    def send(self, mission):
        state, name = self.controller.fleet_state, f"goal{len(self.goals)}"
        states = Coordinates(self.scenario).states(state.positions, state.velocities)
        request = GoalRequest(lambda _: parse_goal(mission, self.scenario, None))
        job = Job("newton", self.fleet.subset(state.healthy))
        plan = job.send(self.scenario, request, states[state.healthy])
        for controller in self.controllers:
            controller.load(name, controller.prepare(plan))
        self.controller.request("start")
        self.goals.append(Future())
        return self.goals[-1]

    def ask(self, verb, robots="", height=0.0, **options):
        answers = [
            getattr(p, verb)(self.robots.time, robots, height, **options) for p in self.pilots
        ]
        return "; ".join(filter(None, answers))

    def until(self, condition):
        for _ in range(400):
            if condition():
                return
            self.wait(0.1)
        pytest.fail(f"{self.controller.status()} {self.pilots[0].problem}")

    def wait(self, seconds):
        for _ in range(round(seconds / 0.1)):
            self.run(0.1)
            if self.controller.status().phase == "arrived" and not self.goals[-1].done():
                self.goals[-1].set_result("")
            for pilot in self.pilots:
                pilot.step(self.robots.time)

    def settle(self):
        self.until(lambda: not any(pilot.is_landing for pilot in self.pilots))

    def names(self, verb):
        return sorted(name for name, told in self.told if told == verb)

    def _obstacle(self, call):
        return "" if call.service.rpartition("/")[2] in self._offered else "nobody offers it"

    def _dispatch(self, drone, calls):
        for call in calls:
            verb = call.service.rpartition("/")[2]
            self.told[f"r{drone}", verb] = self.robots.positions[drone].copy()


def least_gap_from_above(hangar):
    return pdist(hangar.robots.positions[:, :2]).min() - 2 * DRONE["radius"]


@pytest.mark.parametrize("parts", [("*",), ("r0,r3", "r1,r2,r4")])
def test_an_upright_square_is_flown_apart_and_then_landed(parts):
    down = [1.4, 0.4, 0.02]
    hangar = Hangar([*SQUARE, down], parts)
    answer = hangar.ask("land")
    assert "r1 is above r0" in answer
    assert "already down: r4" in answer
    assert not hangar.told
    hangar.settle()
    assert hangar.names("land") == ["r0", "r1", "r2", "r3"]
    assert pdist([place[:2] for place in hangar.told.values()]).min() > 0.3
    assert least_gap_from_above(hangar) > 0
    assert hangar.robots.positions[4].tolist() == down
    assert (len(hangar.goals), hangar.controller.mission.state.retired) == (1, ())


def test_one_drone_moves_off_another_to_land_and_the_rest_stay():
    hangar = Hangar(SQUARE)
    hangar.ask("land", "r1")
    hangar.settle()
    assert hangar.names("land") == ["r1"]
    assert (
        np.linalg.norm(np.array(SQUARE)[[0, 2], :2] - hangar.told["r1", "land"][:2], axis=1).min()
        > 0.3
    )
    assert np.delete(hangar.robots.positions - SQUARE, 1, axis=0) == pytest.approx(0)
    assert hangar.ask("land", "r0") == "told to land: r0"


def test_those_under_a_drone_that_is_hemmed_in_make_way():
    around = [[x, y, 1.3] for x in (-0.42, 0, 0.42) for y in (-0.42, 0, 0.42) if x or y]
    hangar = Hangar([[0, 0, 1.3], [0, 0, 0.6], *around])
    hangar.ask("land", "r0")
    hangar.settle()
    assert hangar.names("land") == ["r0"]
    assert hangar.told["r0", "land"].tolist() == [0, 0, 1.3]
    assert least_gap_from_above(hangar) > 0


def test_a_landing_in_mid_flight_waits_for_rest():
    hangar = Hangar([[-1.5, 0, 1]])
    hangar.controller.request("start")
    hangar.goals.append(Future())
    hangar.wait(2)
    assert hangar.ask("land") == "to land once at rest: r0"
    hangar.settle()
    hangar.wait(1)
    assert hangar.told["r0", "land"] == pytest.approx(hangar.robots.positions[0], abs=0.01)


def test_a_drone_makes_way_for_a_retired_one_above_it():
    hangar = Hangar(SQUARE[:2])
    manage(hangar.controller, "retire", "r1")
    hangar.wait(0.1)
    hangar.ask("land", "r1")
    hangar.settle()
    assert (hangar.names("land"), hangar.controller.mission.state.retired) == (["r1"], ("r1",))
    assert least_gap_from_above(hangar) > 0


@pytest.mark.parametrize("verb", ["stop", "emergency_stop"])
@pytest.mark.parametrize("seconds", [0.2, 1.5])
def test_a_stop_cancels_the_landing(verb, seconds):
    hangar = Hangar([*SQUARE[:2], FLOOR[0]])
    hangar.ask("land")
    hangar.wait(seconds)
    hangar.controller.request(verb)
    hangar.wait(2)
    pilot = hangar.pilots[0]
    assert not (hangar.told or pilot.is_landing or pilot.problem)
    assert [goal.cancelled() for goal in hangar.goals] == ([True] if seconds > 1 else [])
    assert not hangar.controller.mission.state.retired


def test_a_landing_outlasts_a_stop_to_land_that_the_planner_hears_after_the_goal():
    hangar = Hangar(SQUARE, ("r0,r3", "r1,r2"))
    leader, follower = hangar.pilots
    ended = Future()
    ended.set_result("stopped to land")
    sends = iter([lambda mission: ended, hangar.send])
    hangar.send = lambda mission: next(sends)(mission)
    leader.land(hangar.robots.time, "", 0.0)
    hangar.wait(0.4)
    follower.land(hangar.robots.time, "", 0.0)
    hangar.until(lambda: not leader.is_landing)
    assert not leader.problem
    hangar.settle()
    assert hangar.names("land") == ["r0", "r1", "r2", "r3"]


def test_a_stall_of_the_poses_does_not_end_a_landing():
    hangar = Hangar(SQUARE[:2])
    hangar.ask("land")
    hangar.run(1, lambda readings: readings[np.arange(0)])
    hangar.pilots[0].step(hangar.robots.time)
    hangar.settle()
    assert hangar.names("land") == ["r0", "r1"]


def test_in_an_emergency_those_land_that_can_and_force_lands_the_rest():
    hangar = Hangar(SQUARE[:3])
    hangar.controller.request("emergency_stop")
    with pytest.raises(RefusalError, match=r"r1 is above r0.*emergency stop.*told to land: r2"):
        hangar.ask("land")
    assert hangar.names("land") == ["r2"]
    hangar.ask("land", force=True)
    assert hangar.names("land") == ["r0", "r1", "r2"]
    assert hangar.controller.mission.phase == "emergency"


def test_a_landing_is_refused_without_floor_or_planner_and_tells_of_a_failed_flight():
    stack = [[0, 0, 0.7], [0, 0, 1.5]]
    shaft = Hangar(stack, room=ROOM | {"bounds": [[-0.3, -0.3], [0.3, 0.3]]})
    with pytest.raises(RefusalError, match=r"r1 is above r0.*no room on the floor"):
        shaft.ask("land")
    hangar = Hangar(stack)
    hangar.heard = False
    with pytest.raises(RefusalError, match="no planner"):
        hangar.ask("land")
    hangar.heard = True
    hangar.ask("land")
    hangar.until(lambda: hangar.goals)
    hangar.goals[0].set_result("no progress")
    hangar.settle()
    assert "no progress; still in the air: r0, r1" in hangar.pilots[0].problem
    assert not (shaft.told or hangar.told)


def test_where_the_floor_is_tight_the_lower_drone_moves_too():
    room = ROOM | {"bounds": [[-0.5, -0.3], [0.5, 0.3]]}
    hangar = Hangar([[0, 0, 0.7], [0, 0, 1.5]], room=room)
    hangar.ask("land")
    hangar.settle()
    assert hangar.names("land") == ["r0", "r1"]
    assert least_gap_from_above(hangar) > 0


def test_a_landing_starts_no_motors():
    hangar = Hangar([FLOOR[0], [0, 0, 1], [1, 0, 1], [np.nan] * 3])
    manage(hangar.controller, "forget", "r1")
    assert hangar.ask("land") == (
        "told to land: r2; already down: r0; forgotten: r1; never seen, so landed only by name: r3"
    )
    assert hangar.ask("land", "r3") == "told to land: r3"
    assert hangar.names("land") == ["r2", "r3"]
    assert hangar.pilots[0].is_down(0)
    (unlock,) = hand_back_calls(hangar.fleet.robots[0], is_down=True)
    assert unlock.service == "/r0/notify_setpoints_stop"


def test_a_drone_that_has_just_been_told_to_take_off_is_landed():
    hangar = Hangar(FLOOR)
    hangar.ask("takeoff", "r0")
    assert hangar.ask("land") == "told to land: r0; already down: r1, r2"


@pytest.mark.parametrize(
    ("last", "height", "why"),
    [
        ([np.nan] * 3, 0.6, "r3: its state is not finite"),
        ([3, 0, 0.02], 0.6, "r3: its position is in an obstacle or outside"),
        ([1, 0, 0.02], 2.1, r"2\.1 m is too high .* ceiling at 2\.2 m"),
        ([-1, 0.1, 1.5], 0.6, "r1 is under r3"),
        ([-0.8, 0, 0.02], 0.6, "r1 is too near r3"),
    ],
)
def test_a_take_off_is_refused_with_the_reason(last, height, why):
    hangar = Hangar([*FLOOR, last])
    with pytest.raises(RefusalError, match=why):
        hangar.ask("takeoff", height=height)
    assert not hangar.told
    manage(hangar.controller, "retire", "r1,r3")
    assert hangar.ask("takeoff") == "told to takeoff: r0, r2; retired: r1, r3"


def test_crazyflies_are_armed_first_and_a_stop_keeps_them_down():
    hangar = Hangar(FLOOR, offered=["arm"])
    hangar.ask("takeoff")
    hangar.wait(1)
    hangar.controller.request("emergency_stop")
    hangar.wait(2)
    assert (len(hangar.names("arm")), hangar.names("takeoff")) == (3, [])
    hangar.controller.request("release")
    hangar.ask("takeoff")
    hangar.until(partial(hangar.names, "takeoff"))


def test_the_heights_of_px4_and_ardupilot():
    px4 = Hangar(FLOOR, drone=MAVROS)
    with pytest.raises(RefusalError, match=r"the usual 2\.5 m is too high"):
        px4.ask("takeoff")
    assert px4.ask("takeoff", force=True) == "told to takeoff: r0, r1, r2"
    assert "keeps ArduPilot down" in px4.ask("takeoff", height=1.0)
    ardupilot = Hangar(FLOOR, drone=MAVROS | {"when_idle": "silent"})
    with pytest.raises(RefusalError, match="no usual height"):
        ardupilot.ask("takeoff")
    assert ardupilot.ask("takeoff", height=1.0) == "told to takeoff: r0, r1, r2"
