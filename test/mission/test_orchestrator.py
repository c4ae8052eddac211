"""The planner's races, on simulated robots under a real controller, without ROS."""

import threading
from concurrent.futures import wait
from dataclasses import replace

import numpy as np
import pytest
from fleet_bench import QUICK, Bench, row
from support import HOP, solved

import mfsb_ros
from mfsb_ros.control.state import Stopped
from mfsb_ros.mission.controller import roster
from mfsb_ros.mission.controller.array_controller import ArrayController
from mfsb_ros.mission.planner import jobs
from mfsb_ros.mission.planner.in_process import DirectLink, InProcessPlanner
from mfsb_ros.mission.planner.jobs import GoalRequest
from mfsb_ros.mission.planner.link import Measurement, Publication
from mfsb_ros.mission.planner.orchestrator import Orchestrator, PlannerSettings
from mfsb_ros.mission.planner.purposes import FirstPlan, GoalPlan, Replan
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.simulation.agents import Agents

# Under the assigned policy, a robot that leaves brings a new plan.
FLEET = Fleet.numbered(2, "assigned", **QUICK, platform="holonomic")
MEASURED = HOP | {"initial": "measured", "horizon": "auto"}
STATES = np.pad(row(2), ((0, 0), (0, 2)))
NEAR, FAR = (1.0, 0.0), (0.0, 9.0)


class Sender:
    def __init__(self):
        self.has_cancelled = False
        self.results = []

    def feedback(self, message, status):
        self.status = status

    def finish(self, success, message):
        self.results.append((success, message))


class Link(DirectLink):
    """It keeps what is published. While its ``gate`` is shut, no job can finish."""

    def __init__(self, controller):
        super().__init__(controller)
        self.published = []
        self.news = ""
        self.gate = threading.Event()
        self.gate.set()

    def pack(self, plan):
        assert self.gate.wait(60)
        return super().pack(plan)

    def publish(self, publication):
        self.published.append(publication)
        return super().publish(publication)

    def tell(self, news):
        self.news = news


class Room(Bench):
    """A job takes no simulated time here, unless the gate is shut."""

    def __init__(self, plan, scenario=MEASURED, **settings):
        super().__init__(plan, FLEET, row(2))
        self.link = Link(self.controller)
        scenario = mfsb_ros.load_scenario(scenario)
        self.planner = Orchestrator(self.link, scenario, FLEET, PlannerSettings(**settings))

    def step(self, seconds=0.2):
        for _ in range(round(seconds / 0.2)):
            self.run(0.2)
            if self.planner.running and self.link.gate.is_set():
                wait([self.planner.running.result])
            self.planner.collect(self.robots.time)
            self.link.review()
            self.planner.step(self.robots.time)

    def until(self, condition):
        for _ in range(150):
            if condition():
                return
            self.step()
        pytest.fail(f"{self.link.status} {self.link.news}")

    def send(self, position):
        sender = Sender()
        self.planner.send(self.robots.time, GoalRequest(position=position), sender)
        return sender

    def click(self, position):
        self.planner.send(self.robots.time, GoalRequest(position=position), None, preview=True)

    def fly(self, position):
        sender = self.send(position)
        self.until(lambda: self.phase == "running")
        return sender

    def hold_job(self):
        """Return the next job, which cannot finish until the gate is opened."""
        self.link.gate.clear()
        self.until(lambda: self.planner.running)
        return self.planner.running

    def let_finish(self, running):
        self.link.gate.set()
        wait([running.result])

    @property
    def phase(self):
        return self.link.status.phase

    @property
    def purposes(self):
        return [type(publication.purpose) for publication in self.link.published]


@pytest.fixture(scope="module")
def plan():
    return mfsb_ros.solve(mfsb_ros.load_scenario(MEASURED), fleet=FLEET, states=STATES)


@pytest.fixture
def room(plan):
    """One that has its first plan."""
    room = Room(plan, patience=3)
    room.until(lambda: room.link.published)
    return room


@pytest.fixture
def methods(monkeypatch):
    """The method of each call of the solver."""
    methods, solve_for = [], jobs.solve_for

    def noting(scenario, fleet, method, *rest):
        methods.append(method)
        return solve_for(scenario, fleet, method, *rest)

    monkeypatch.setattr(jobs, "solve_for", noting)
    return methods


def test_a_goal_is_planned_started_and_reached(room):
    sender = room.send(NEAR)
    room.until(lambda: sender.results)
    assert sender.results == [(True, "100% of 2 robots have arrived")]
    assert sender.status.phase == "running"
    assert room.purposes == [FirstPlan, GoalPlan]
    assert room.robots.positions[:, :2].mean(axis=0) == pytest.approx(NEAR, abs=0.15)


def test_a_goal_that_is_replaced_while_it_is_solved_is_never_flown(room):
    old = room.send(FAR)
    running = room.hold_job()
    new = room.send(NEAR)
    assert old.results == [(False, "replaced by a newer goal")]
    room.let_finish(running)
    room.until(lambda: new.results)
    assert new.results[0][0]
    assert [p.purpose.request.position for p in room.link.published[1:]] == [NEAR]


def test_a_goal_lives_on_until_the_next_has_a_plan(room):
    old = room.fly(FAR)
    flown = room.link.status.plan
    bad = room.send((1.0,))
    room.until(lambda: bad.results)
    assert "expected 2 finite coordinates" in bad.results[0][1]
    room.send(NEAR)
    running = room.hold_job()
    room.step(1)
    assert (old.results, room.phase) == ([], "running")
    room.let_finish(running)
    room.step()
    assert old.results == [(False, "replaced by a newer goal")]
    assert room.link.published[-1].replaces == flown != room.link.status.plan


def test_a_goal_that_is_cancelled_while_it_is_solved_gets_no_plan(room):
    sender = room.send(FAR)
    running = room.hold_job()
    sender.has_cancelled = True
    room.step()
    room.let_finish(running)
    room.step(1)
    assert sender.results == [(False, "cancelled")]
    assert (room.purposes, room.phase) == ([FirstPlan], "stopped")


def test_the_stop_for_a_cancelled_goal_does_not_end_the_next(room):
    cancelled = room.fly(FAR)
    cancelled.has_cancelled = True
    room.step()
    sender = room.send(NEAR)  # before any status has shown that stop
    assert room.controller.status().phase == "stopped"
    room.until(lambda: sender.results)
    assert (cancelled.results, sender.results[0][0]) == ([(False, "cancelled")], True)


def test_a_persons_stop_while_a_goal_is_solved_keeps_the_swarm_still(room):
    sender = room.send(FAR)
    running = room.hold_job()
    room.controller.request("stop")
    room.let_finish(running)
    room.step(2)
    assert (sender.results, room.phase) == ([(False, "stopped on request")], "stopped")


def test_a_reset_ends_the_goals_and_brings_a_new_first_plan(room):
    senders = [room.fly(FAR), room.send(NEAR)]
    running = room.hold_job()
    room.controller.reset()
    room.step()
    room.let_finish(running)
    room.until(lambda: room.phase == "ready")
    assert [sender.results for sender in senders] == [[(False, "the simulator was reset")]] * 2
    assert room.purposes == [FirstPlan, GoalPlan, FirstPlan]


def test_a_reset_under_the_emergency_stop_brings_a_new_plan(room):
    room.controller.request("emergency_stop")
    room.step()
    room.controller.reset()
    room.until(lambda: len(room.link.published) == 2)
    assert (room.phase, room.link.status.loaded) == ("emergency", "1")
    room.controller.request("release")
    room.controller.request("start")
    assert room.controller.status().phase == "running"


def test_a_second_reset_drops_the_plan_that_the_first_has_begun(room):
    room.controller.reset()
    running = room.hold_job()
    room.controller.reset()
    room.step()
    room.let_finish(running)
    room.until(lambda: room.phase == "ready")
    room.step(6)
    assert room.purposes == [FirstPlan, FirstPlan]
    assert room.link.published[-1].purpose is not running.purpose


def test_a_reset_is_not_hidden_by_a_plan_from_before_it(room):
    sender = room.send(FAR)
    running = room.hold_job()
    room.controller.reset()
    room.let_finish(running)  # it is published before a status tells of the reset
    room.step(1)
    assert sender.results == [(False, "the simulator was reset")]
    assert (room.purposes[-1], room.phase) == (FirstPlan, "ready")


def test_a_stored_plan_comes_again_after_each_reset(plan):
    room = Room(plan)
    room.planner.use_stored(Publication(plan, room.link.pack(plan)))
    for _ in range(2):
        room.controller.reset()
        room.step(1)
    assert [publication.plan for publication in room.link.published] == [plan] * 3


def test_a_reset_from_before_the_planner_began_ends_no_goal(room):
    room.controller.reset()
    room.step(1)
    assert (room.phase, room.link.status.resets) == ("ready", 1)
    room.planner = Orchestrator(room.link, mfsb_ros.load_scenario(HOP), FLEET, PlannerSettings())
    assert not room.fly(FAR).results


def test_a_preview_is_withdrawn_unless_it_is_started(room):
    room.click(FAR)
    room.step(5)
    first, _, again = room.link.published
    assert (again.plan, room.phase) == (first.plan, "ready")
    room.click(FAR)
    room.step(1)
    started = room.link.published[-1]
    room.controller.request("start")
    room.step(5)
    assert room.link.published[-1] is started
    room.click(NEAR)
    room.step(5)
    assert room.link.published[-1].plan is started.plan
    assert not any(publication.replaces for publication in room.link.published)


def test_a_preview_before_any_plan_gives_way_to_the_first(plan):
    room = Room(plan, patience=1)
    room.click(FAR)
    room.until(lambda: FirstPlan in room.purposes)
    assert len(room.link.published) == 2


def test_a_goal_follows_its_replan(room):
    sender = room.fly((3.0, 0.0))
    flown = room.link.status.plan
    roster.manage(room.controller, "retire", "r1")
    room.until(lambda: Replan in room.purposes)
    room.step(0.4)
    assert room.link.published[-1].replaces == flown != room.link.status.plan
    assert not sender.results


def test_a_map_that_blocks_a_plan_brings_a_new_one_before_the_start_and_after(plan):
    def floor(*posts):
        blocked = np.zeros((60, 70), dtype=bool)
        for x, y in posts:
            blocked[round(10 * y) + 28 : round(10 * y) + 32, round(10 * x) + 10] = True
        return OccupancyMap(blocked, 0.1, (-1, -3, 0))

    room = Room(plan, MEASURED | {"map": {"topic": "/map"}})
    room.step(1)
    assert not room.link.published
    for posts in [], [(1, 2.5)], [(1, 0)]:  # the second is in nobody's way
        room.planner.take_map(floor(*posts))
        room.step(0.6)
    assert room.purposes == [FirstPlan, FirstPlan]
    room.controller.request("start")
    ahead = room.link.published[-1].plan
    point = ahead.mixture(0.6 * ahead.horizon).means[0, :2]
    room.planner.take_map(floor((1, 0), point))
    room.step(0.6)
    assert room.purposes[2:] == [Replan]


def test_only_a_first_plan_that_cannot_change_ends_the_planner(plan):
    hurried = {"horizon": 0.1, "target": {"position": [50, 50], "spread": 0.4}}
    hurried |= {"bounds": [[-2, -2], [2, 2]]}
    room = Room(plan, MEASURED | hurried)
    room.step(1)
    assert room.link.news.startswith("planning failed")
    with pytest.raises(mfsb_ros.MfsbError):
        Room(plan, HOP | hurried).step(1)


def test_in_process_a_plan_of_the_sdp_is_replanned_by_the_sdp(plan, methods):
    by_sdp = mfsb_ros.solve(plan.scenario, method="sdp", fleet=FLEET, states=STATES)
    bench = Bench(by_sdp, FLEET, row(2))
    planner = InProcessPlanner(bench.controller, by_sdp)
    bench.controller.request("start")
    roster.manage(bench.controller, "retire", "r1")
    while not planner.replans:
        bench.run(0.05)
        planner.step()
        assert bench.robots.time < 30
    assert (set(methods), planner.plan.report.method) == ({"sdp"}, "sdp")


def test_a_plan_in_flight_is_taken_up_and_replanned_by_its_own_method(plan, methods):
    room = Room(plan)
    room.controller.request("start")
    room.link.review()
    assert room.planner.lacks_flown_plan
    room.planner.take_up("plan", replace(plan, report=replace(plan.report, method="sdp")))
    assert not room.planner.lacks_flown_plan
    roster.manage(room.controller, "retire", "r1")
    room.until(lambda: Replan in room.purposes)
    assert methods == ["sdp"]


class AgentLink(Link):
    """To ideal agents on an array."""

    def __init__(self, controller, agents):
        super().__init__(controller)
        self._agents = agents

    def review(self):
        self.status = self._controller.review()

    def measure(self, scenario):
        now = self._controller.now
        return Measurement(now, self._agents.states, None, Stopped.none(), self.status)


def test_a_plan_that_misses_its_handover_is_made_again_for_a_later_one():
    plan = solved(HOP | {"horizon": 20})
    controller = ArrayController("c", 0.1, "weighted", True, 0)
    agents = Agents(plan.scenario.dynamics, plan.start, 200, 0)
    link, sender = AgentLink(controller, agents), Sender()
    planner = Orchestrator(link, plan.scenario, None, PlannerSettings())
    planner.use_stored(Publication(plan, link.pack(plan)))

    def fly(seconds):
        for _ in range(round(seconds / 0.1)):
            list(agents.advance(controller.tick(1 + agents.time, agents.states), 0.1, 1))
        link.review()

    def solve_for_two_seconds():
        running = planner.running
        fly(2)
        wait([running.result])
        planner.collect(agents.time)
        return running.handover

    fly(1)
    planner.send(agents.time, GoalRequest(position=NEAR), sender)
    planner.step(agents.time)
    missed = solve_for_two_seconds()
    assert missed.time < link.status.elapsed
    assert len(link.published) == 1
    kept = solve_for_two_seconds()
    assert (link.published[1].replaces, link.published[1].handover) == ("0", kept.time)
    fly(kept.time - link.status.elapsed - 0.2)
    assert link.status.plan == "0"
    fly(0.4)
    assert link.status.plan == "1"
