"""The planner's node. It converts messages; ``mission/planner/orchestrator.py`` decides."""

from __future__ import annotations

import array
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files import plan as plan_file
from mfsb_ros.files.disk import read_bytes, write_atomically
from mfsb_ros.files.examples import locate
from mfsb_ros.files.scenario.reader import load_scenario
from mfsb_ros.mission.drones.takeoff import ceiling_of
from mfsb_ros.mission.planner.drawing import Corner
from mfsb_ros.mission.planner.link import GoalSender, Measurement, Publication
from mfsb_ros.mission.planner.orchestrator import Orchestrator, PlannerSettings
from mfsb_ros.mission.planner.purposes import FirstPlan, GoalPlan
from mfsb_ros.mission.planner.warm_up import warm_up
from mfsb_ros.mission.status import Status
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.msg import Plan
from mfsb_ros.nodes.convert.maps import MapFeed
from mfsb_ros.nodes.convert.messages import plan_id
from mfsb_ros.nodes.planner.action import GoalServer
from mfsb_ros.nodes.planner.requests import action_request, clicked_request
from mfsb_ros.nodes.planner.rviz_tools import RvizTools
from mfsb_ros.nodes.runtime.base import BaseNode, Every, header, latched
from mfsb_ros.nodes.runtime.observer import Observer
from mfsb_ros.nodes.runtime.plans import PlanFeed
from mfsb_ros.nodes.runtime.settings import fleet_of
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.background import in_background

_PERIOD = 0.1  # seconds between two steps of the orchestrator
_BUSY_PERIOD = 0.02  # seconds between two looks at a running job
_DROPPED_ROUTES = 5  # that are logged, of each plan


class PlannerNode(BaseNode):
    """The orchestrator's ``ControllerLink`` over ROS."""

    def __init__(self) -> None:
        super().__init__("planner")
        settings = self.settings
        self._fleet = fleet_of(settings)
        self._frame = self._fleet.frame if self._fleet else "map"
        self._scenario, stored = self._load()

        self._observer = Observer(self)
        self._plan_publisher = self.create_publisher(Plan, "plan", latched())
        self._news_publisher = self.create_publisher(String, "planner_status", latched())
        self._last_news = ""
        self._triggers: dict[str, Any] = {}  # clients, by the service's name
        self._flown_feed: PlanFeed[PlanData] | None = None
        source = self._scenario.map_topic
        self._map_feed = MapFeed(self, source, self._frame) if source else None
        self._server = GoalServer(self, self._on_goal)
        self._tools = RvizTools(self, self._frame, self._on_click, self.tell)
        # Drones may be told to take off before there is a plan to read it from.
        ceiling = Float64(data=ceiling_of(self._scenario))
        self.create_publisher(Float64, "ceiling", latched()).publish(ceiling)

        self._orchestrator = Orchestrator(
            self,
            self._scenario,
            self._fleet,
            PlannerSettings(
                settings.method, settings.replan, settings.min_arrived, settings.patience
            ),
        )
        if stored is not None:
            self._orchestrator.use_stored(stored)
        self._step_due = Every(_PERIOD)
        self._is_warm = False

    def step(self) -> float:
        """Read what has come, and let the orchestrator act on it."""
        orchestrator = self._orchestrator
        orchestrator.collect(time.monotonic())
        if self._step_due.fire():
            self._listen()
            orchestrator.step(time.monotonic())
            if not self._is_warm and orchestrator.running is None:
                self._is_warm = True
                bodies = self._fleet is not None and not self._fleet.is_ideal
                in_background(partial(warm_up, bodies=bodies, progress=self.say))
        return _BUSY_PERIOD if orchestrator.running else self._step_due.remaining

    # From ROS to the orchestrator.

    def _load(self) -> tuple[Scenario, Publication | None]:
        """Return the scenario, and the stored plan if that is what was given."""
        settings = self.settings
        if settings.scenario:
            scenario = load_scenario(locate(settings.scenario, "scenarios"))
            return replace(scenario, initial=None) if settings.measured else scenario, None
        if not settings.plan:
            raise InputError("is needed, or else 'plan'", "parameters.scenario")
        with in_file(settings.plan):
            data = read_bytes(settings.plan, plan_file.MAX_BYTES)
            plan = plan_file.decode(data)
        return plan.scenario, Publication(plan, data)

    def _listen(self) -> None:
        orchestrator = self._orchestrator
        self._observer.poll()
        self._tools.step()
        for controller in self.statuses:  # made early, to be connected when they are needed
            self._trigger(controller, "start")
            self._trigger(controller, "stop")
        if self._map_feed is not None:
            if occupancy := self._map_feed.poll():
                orchestrator.take_map(occupancy)
            orchestrator.maps.problem = self._map_feed.problem
        if orchestrator.lacks_flown_plan:
            if self._flown_feed is None:  # not sooner, or every plan would come back here
                self._flown_feed = PlanFeed(self, "", lambda plan: plan, "flown_plan")
            if arrival := self._flown_feed.poll():
                orchestrator.take_up(arrival.id, arrival.prepared)

    def _on_goal(self, goal: Any, sender: GoalSender) -> None:
        self._tools.clear()
        request = action_request(goal, self._scenario, self._fleet)
        self._orchestrator.send(time.monotonic(), request, sender)

    def _on_click(self, corners: Sequence[Corner]) -> None:
        request = clicked_request(corners, self._scenario, self._fleet)
        self._orchestrator.send(
            time.monotonic(), request, None, preview=self.settings.preview_goals
        )

    # The methods of ``ControllerLink``, which describes them.

    @property
    def statuses(self) -> dict[str, Status]:
        return self._observer.statuses

    def measure(self, scenario: Scenario) -> Measurement:
        observer, fleet = self._observer, self._fleet
        observer.poll()
        stamp, states = observer.measure(scenario)
        flight = observer.flight(stamp)
        return Measurement(stamp, states, observer.present(fleet), observer.stopped(fleet), flight)

    def positions(self) -> tuple[Sequence[str], Array]:
        return self._observer.names, self._observer.robots.positions

    def pack(self, plan: PlanData) -> bytes:
        return plan_file.encode(plan)

    def publish(self, publication: Publication) -> str:
        plan, data = publication.plan, publication.packed
        if isinstance(publication.purpose, FirstPlan) and self.settings.plan:
            write_atomically(self.settings.plan, data)
        if isinstance(publication.purpose, GoalPlan):
            self._tools.clear()
        message = Plan(
            header=header(publication.stamp, self._frame),
            id=plan_id(data),
            replaces=publication.replaces,
            horizon=plan.horizon,
            cost_bound=plan.cost_bound,
            data=array.array("B", data),
            handover=float(publication.handover),
        )
        self._plan_publisher.publish(message)
        for line in plan.report.dropped[:_DROPPED_ROUTES]:
            self.say(f"dropped {line}")
        for line in plan.report.warnings:
            self.warn(line)
        return str(message.id)

    def call(self, controller: str, verb: str, on_refusal: Callable[[str], None]) -> None:
        def on_answer(future: Any) -> None:
            if not future.result().success:
                on_refusal(future.result().message)

        self._trigger(controller, verb).call_async(Trigger.Request()).add_done_callback(on_answer)

    def tell(self, news: str) -> None:
        if news != self._last_news:
            self._last_news = news
            self._news_publisher.publish(String(data=news))
            self.say(news)

    def _trigger(self, controller: str, verb: str) -> Any:
        name = f"{controller}/{verb}"
        if name not in self._triggers:
            self._triggers[name] = self.create_client(Trigger, name)
        return self._triggers[name]
