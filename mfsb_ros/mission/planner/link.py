"""What the orchestrator needs of the world around it: the controllers, and a goal's sender."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from mfsb_ros.control.state import Stopped
from mfsb_ros.mission.planner.purposes import Purpose
from mfsb_ros.mission.status import Status
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Measurement:
    """The swarm at one instant."""

    stamp: float  # on the controllers' clock
    states: Array  # (robots, n), of the healthy ones; there may be none
    fleet: Fleet | None  # those robots, in that order
    stopped: Stopped
    flight: Status | None  # of a mission in flight, with its ``elapsed`` at ``stamp``


@dataclass(frozen=True, eq=False)
class Publication:
    """A plan on its way to the controllers. The last three fields are those of ``Plan.msg``."""

    plan: PlanData
    packed: Any  # what ``ControllerLink.pack`` made of it
    purpose: Purpose | None = None  # None unless it has just been solved
    stamp: float = 0.0
    handover: float = 0.0
    replaces: str = ""


class ControllerLink(Protocol):
    """The controllers, over ROS or in the same process."""

    @property
    def statuses(self) -> dict[str, Status]:
        """The status of each controller that is heard, by its name."""

    def measure(self, scenario: Scenario) -> Measurement:
        """Return the swarm as it is now, in the scenario's coordinates."""

    def positions(self) -> tuple[Sequence[str], Array]:
        """Return all robots' names and positions ``(robots, 3)``; NaN for one never seen."""

    def pack(self, plan: PlanData) -> Any:
        """Do the slow part of publishing a plan. It is called on the job's thread."""

    def publish(self, publication: Publication) -> str:
        """Give the controllers a plan, and return the id by which they know it."""

    def call(self, controller: str, verb: str, on_refusal: Callable[[str], None]) -> None:
        """Ask a controller to ``start`` or ``stop``, without waiting for its answer."""

    def tell(self, news: str) -> None:
        """Tell people what the planner is doing."""


class GoalSender(Protocol):
    """Whoever waits for the end of a goal."""

    @property
    def has_cancelled(self) -> bool:
        """Whether the goal is no longer wanted."""

    def feedback(self, message: str, status: Status | None) -> None:
        """Hear how the goal stands. There is a ``status`` once the swarm has set out."""

    def finish(self, success: bool, message: str) -> None:
        """Hear how it has ended."""
