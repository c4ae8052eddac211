"""Every goal ends and tells the truth, and a plan begins where the swarm is."""

from dataclasses import replace

import numpy as np
import pytest
from fleet_bench import QUICK, Bench, row
from support import HOP, solved

from benchmarks.cases import box
from benchmarks.handover import worst_risk
from mfsb_ros.mission.controller.array_controller import ArrayController
from mfsb_ros.mission.planner.goal_tracker import GoalTracker, Step
from mfsb_ros.mission.planner.handover import Handover
from mfsb_ros.mission.planner.jobs import Job
from mfsb_ros.mission.state import RefusalError
from mfsb_ros.mission.status import Status
from mfsb_ros.model.fleet import Fleet

FLYING = Status("running", "", "a", "a", 0.0, 9.0, 10, 10, 0.0, 0.0, "", 0.0, 90.0, True)


def ending(changes, **settings):
    """Return the seconds after which a goal ends, and how, if its status is ``changes(t)``."""
    goal = GoalTracker(0, [], **settings)
    goal.add(0, "a")
    goal.advance(0, [FLYING])
    for now in range(1, 1000):
        decision = goal.advance(
            now, [replace(FLYING, **{"elapsed": now, "on_time": False} | changes(now))]
        )
        if decision.step != Step.WAIT:
            return now, *decision
    raise AssertionError("the goal is still open")


def test_a_goal_succeeds_with_enough_and_names_the_rest():
    status = {"phase": "arrived", "arrived": 1, "healthy": 9, "missing": ("r3",)}
    reason = "90% of 10 robots have arrived; lost on the way: r3"
    assert ending(lambda _: status) == (1, Step.SUCCEED, reason, False)
    assert ending(lambda _: status, enough=1)[1] == Step.FAIL


def test_the_arrival_of_a_few_is_no_success():
    status = {"phase": "arrived", "arrived": 1, "healthy": 1, "missing": tuple("abcdefghi")}
    seconds, step, reason, stop = ending(lambda _: status)
    assert (seconds, step, stop) == (31, Step.FAIL, True)
    assert "10% of 10 robots have arrived; lost on the way: a, b" in reason


THREE_LOST = {"phase": "arrived", "arrived": 1, "healthy": 7, "missing": ("a", "b", "c")}


def test_a_goal_waits_only_for_robots_that_may_come_back():
    status = THREE_LOST | {"out_of_service": ("a", "b")}
    seconds, step, reason, stop = ending(lambda _: status)
    assert (seconds, step, stop) == (1, Step.FAIL, True)
    assert reason.startswith("too few robots are left without a, b (out of service); 70% of 10")
    status = THREE_LOST | {"out_of_service": ("a",), "problems": ("b: it is stuck",)}
    seconds, _, reason, _ = ending(lambda _: status)
    assert seconds == 31
    assert reason.startswith("too few robots are left after 30 s of waiting")
    assert reason.endswith("b: it is stuck")


def test_a_goal_that_must_fail_lets_the_healthy_robots_finish_if_there_are_any():
    status = THREE_LOST | {"out_of_service": ("a", "b")}
    assert ending(lambda t: status | {"phase": "running" if t < 9 else "arrived"})[0] == 9
    everyone = tuple("abcdefghij")
    status = {"healthy": 0, "missing": everyone, "out_of_service": everyone}
    assert ending(lambda _: status)[:2] == (1, Step.FAIL)


def test_a_robot_that_comes_back_late_gets_time_to_arrive_but_only_once():
    back = {"arrived": 0.7}
    done = {"arrived": 1, "phase": "arrived"}
    assert ending(lambda t: THREE_LOST if t < 30 else back if t < 40 else done)[1] == Step.SUCCEED
    assert ending(lambda t: THREE_LOST if t % 2 else back)[:2] == (32, Step.FAIL)


def test_robots_that_arrive_one_by_one_are_progress_even_if_the_way_has_grown():
    def trickle(time):
        arrived = time // 10 / 10
        phase = "arrived" if arrived == 1 else "running"
        return {"remaining": 200, "arrived": arrived, "phase": phase}

    assert ending(trickle)[:2] == (100, Step.SUCCEED)


def test_a_goal_with_no_progress_fails_through_its_replans_and_stops_the_swarm():
    goal = GoalTracker(0, [])
    for now in range(60):
        goal.add(now, plan := str(now // 10))
        status = replace(FLYING, plan=plan, elapsed=now % 10, on_time=now % 10 < 2, late=("r1",))
        if (decision := goal.advance(now, [status])).step != Step.WAIT:
            break
    assert (decision.step, decision.stop) == (Step.FAIL, True)
    assert decision.reason.startswith("no progress for 30 s")
    assert "not at their places: r1" in decision.reason


def test_slow_progress_and_a_pause_keep_a_goal_alive_but_not_for_ever():
    assert ending(lambda t: {"remaining": 90 - t / 10})[:3:2] == (
        148,
        "still under way after 148 s; 0% of 10 robots have arrived",
    )
    with pytest.raises(AssertionError, match="still open"):
        ending(lambda _: {"phase": "paused", "elapsed": 1})


def test_a_goal_ends_when_the_states_cease_with_the_clock():
    status = {"phase": "waiting", "reason": "no states", "elapsed": 1}
    assert "no progress for 30 s (no states)" in ending(lambda _: status)[2]


def test_robots_that_are_lost_while_a_goal_is_planned_count():
    goal, few = GoalTracker(0, [FLYING]), replace(FLYING, healthy=1, arrived=1, phase="arrived")
    goal.add(0, "a")
    assert goal.advance(1, [few]).step == Step.WAIT


def test_a_plan_takes_over_from_one_that_its_planner_had_not_heard_of(hop):
    controller = Bench(hop, Fleet.numbered(2, **QUICK), row(2), autostart=True).controller
    for name in "replan", "goal":
        controller.load(name, controller.prepare(hop), "plan", controller.now)
    assert controller.status().plan == "goal"


def test_a_goal_waits_for_a_handover_however_late_but_not_for_another_plan():
    waiting = replace(FLYING, loaded="b")
    for replaces, step in ("a", Step.WAIT), ("", Step.FAIL):
        goal = GoalTracker(0, [FLYING])
        goal.add(0, "b", replaces)
        assert goal.advance(99, [waiting]).step == step


def test_a_restarted_controller_is_named():
    assert "has restarted" in ending(lambda _: {"phase": "ready", "plan": ""})[2]


def test_a_robot_in_an_obstacle_is_left_out_of_a_plan():
    scenario = solved(HOP | {"obstacles": [box(-1, 2, 0, 3)]}).scenario
    states = np.array([[0, 0, 0, 0], [-0.5, 2.5, 0, 0], [0, 1, 0, 0.0]])
    plan = Job("newton", Fleet.numbered(3, **QUICK)).solve(scenario, states)
    assert plan.robots == 2
    assert "left out, in an obstacle or outside the arena: r1" in plan.report.warnings


def test_start_goes_on_from_where_a_fleet_is_and_works_after_arrival(hop):
    bench = Bench(hop, Fleet.numbered(3, **QUICK), row(3), autostart=True)
    bench.run(5)
    bench.controller.request("stop")
    bench.run(1)
    bench.controller.request("start")
    assert bench.controller.time > 3
    bench.run(7)
    there = bench.robots.positions
    assert bench.controller.status().phase == "arrived"
    bench.controller.request("start")
    bench.run(2)
    assert bench.controller.status().phase == "arrived"
    assert bench.robots.positions == pytest.approx(there, abs=0.05)


def test_start_never_drags_ideal_agents_back(hop):
    controller, rng = ArrayController("c", None, "weighted", False, 0), np.random.default_rng(0)
    controller.load("plan", controller.prepare(hop))
    for time in (0.0, 4.0, 8.0):
        controller.tick(1.0, hop.mixture(time).sample(500, rng))
        controller.request("start")
        assert controller.time == pytest.approx(time, abs=0.8 if time else 0)
        controller.request("stop")
    controller.tick(1.0, hop.start.sample(500, rng) + np.array([0, 9, 0, 0]))
    with pytest.raises(RefusalError, match="far from all of the plan"):
        controller.request("start")


@pytest.mark.parametrize("asked", [0.3, 1.2], ids=["in flight", "at rest"])
def test_the_risk_holds_across_a_plan_that_took_five_seconds(asked):
    scenario = {
        "initial": {"position": [-4, 0], "spread": 0.3},
        "target": {"position": [4, 0], "spread": 0.3},
        "obstacles": [box(-1, -1, 1, 1.5)],
        "noise": 0.04,
        "horizon": 30,
    }
    risk, arrived = worst_risk(solved(scenario), asked, (-4, -1), agents=600)
    assert risk <= 0.015  # a budget of 1%, and the sampling error at the worst of 300 instants
    assert arrived > 0.98


def test_a_plan_that_the_swarm_is_too_fast_for_is_not_handed_over():
    plan = solved(
        HOP | {"obstacles": [box(-2, 1.6, 5, 3)], "limits": {"speed": 1, "acceleration": 1}}
    )
    handover, states = Handover("a", plan, 1, 2), plan.start.sample(99, np.random.default_rng(0))
    assert handover.is_safe(plan, states)
    assert not handover.is_safe(plan, states + np.array([0, 0, 0, 3]))
