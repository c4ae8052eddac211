from dataclasses import replace

import numpy as np
import pytest

from mfsb_ros.control.commands import Addressed, Command, Commands
from mfsb_ros.control.state import Stopped
from mfsb_ros.mission.command_timeout import STOP, CommandTimeout
from mfsb_ros.mission.controller.array_controller import ArrayController
from mfsb_ros.mission.controller.tick_scheduler import ClockWatch, TickScheduler
from mfsb_ros.mission.planner.goal_tracker import GoalTracker, Step
from mfsb_ros.mission.planner.jobs import Job
from mfsb_ros.mission.planner.replanning import replan
from mfsb_ros.mission.state import Mission, RefusalError
from mfsb_ros.mission.status import Status
from mfsb_ros.model.fleet import Fleet

NONE = np.zeros((1, 0), dtype=int)
READY = Status("ready", "", "", "a", 0.0, 9.0, 3, 3, 0.0, 0.0, "", 0.0)


def test_a_pause_holds_the_plans_time():
    mission = Mission("a")
    mission.follow(10, "plan", NONE)
    mission.pause(13, "asked")
    mission.resume(20)
    assert mission.elapsed(21) == 4


def test_the_emergency_stop_outlasts_a_later_start_elsewhere():
    here, there = Mission("a"), Mission("b")
    here.emergency_stop(5)
    there.follow(6, "plan", NONE)
    here.merge(there.state)
    there.merge(here.state)
    assert (here.phase, there.phase) == ("emergency", "emergency")
    with pytest.raises(RefusalError, match="latched"):
        there.require("stopped")
    there.release(7)
    here.merge(there.state)
    assert here.phase == "stopped"


def test_a_goal_starts_follows_and_ends():
    goal = GoalTracker(0, [READY])
    assert goal.advance(1, [READY]) == (Step.WAIT, "planning", False)
    goal.add(1, "b")
    assert goal.advance(2, [READY])[0] == Step.WAIT
    assert goal.advance(3, [replace(READY, loaded="b")])[0] == Step.START
    assert goal.advance(4, [replace(READY, plan="b", phase="running")])[0] == Step.WAIT
    assert (
        goal.advance(5, [replace(READY, plan="b", phase="arrived", arrived=1)])[0] == Step.SUCCEED
    )
    assert goal.advance(99, []) == (Step.FAIL, "no controller is heard", True)


def test_a_stop_during_planning_ends_the_goal():
    stopped = replace(READY, phase="stopped", reason="asked", decided=1.0)
    assert GoalTracker(0, [READY]).advance(1, [stopped])[:2] == (Step.FAIL, "asked")
    again = GoalTracker(0, [stopped])
    assert again.advance(1, [stopped])[:2] == (Step.WAIT, "planning")
    assert again.advance(2, [replace(stopped, decided=2.0)])[:2] == (Step.FAIL, "asked")


@pytest.mark.parametrize(
    ("simulated", "now", "jump"),
    [
        (False, 11.0, 0),
        (False, 14.0, 4),
        (False, 9.0, -1),
        (True, 10.0, 0),
        (True, 15.0, 0),
        (True, 2.0, -8),
        (True, 500.0, 490),
    ],
)
def test_clock_jumps(simulated, now, jump):
    watch = ClockWatch(simulated)
    watch.advance(10.0, 0.0)
    assert watch.advance(now, 1.0) == jump


def test_every_state_is_answered_within_a_period_whatever_its_phase():
    cadence, phases = TickScheduler(0.05, eager=False), np.random.default_rng(0).integers(0, 50, 30)
    waiting, longest = {}, 0
    for ms in range(2000):
        for robot in np.flatnonzero(phases == ms % 50):
            waiting.setdefault(robot, ms)
        if ms % 5:
            continue
        cadence.note_states(ms / 1000, len(waiting))
        if cadence.is_due(ms / 1000, ms / 1000, 30):
            cadence.note_tick(ms / 1000, ms / 1000)
            longest, waiting = max(longest, ms - min(waiting.values(), default=ms)), {}
    assert 0 < longest <= 40


def test_the_watchdog_stops_the_silent_until_they_are_commanded():
    timeout = CommandTimeout(Fleet.numbered(2).robots, 0.3, 0.0)
    assert [timeout.silent(now).tolist() for now in (0.2, 0.4, 60)] == [[], [0, 1], [0, 1]]
    timeout.hear(60, Addressed.alike(np.array([1]), Command()))
    assert timeout.silent(60.1).tolist() == [0]


def test_only_a_watchdogs_stop_is_no_sign_of_life():
    timeout = CommandTimeout(Fleet.numbered(2).robots, 0.3, 0.0)
    sent = Commands.of(np.array([STOP])).rows()  # as a controller would send these numbers
    timeout.hear(1.0, Addressed(np.arange(2), np.vstack([STOP, sent])))
    assert timeout.silent(1.1).tolist() == [0]


def test_an_array_with_a_bad_row_is_flown_without_it(wide):
    controller = ArrayController("c", None, "weighted", False, 0)
    controller.load("plan", controller.prepare(wide))
    states = wide.start.sample(5, np.random.default_rng(0))
    states[0] = np.nan
    assert controller.tick(1.0, states) is None
    controller.request("start")
    assert controller.tick(1.0, states) == pytest.approx(
        np.vstack([[0, 0], wide.control(0, states[1:])])
    )
    assert controller.tick(1.01, states[:, :3]) is None
    assert "3 coordinates" in controller.status().reason


def test_a_replan_keeps_the_walls_at_their_times(wide):
    states = wide.mixture(0.2).sample(300, np.random.default_rng(0))
    rest = replan(
        wide, replace(READY, elapsed=0.2), states, Stopped.none(), None, Job("newton", None).solve
    )
    assert rest.horizon == pytest.approx(0.8)
    assert rest.scenario.routes[0].walls[0].during == pytest.approx((0.2, 0.4))
    assert rest.mixture(0).mean == pytest.approx(states.mean(axis=0), abs=1e-6)
