"""What a job is for. Each purpose makes its own call of the solver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

from mfsb_ros.control.state import Stopped
from mfsb_ros.mission.planner.jobs import GoalRequest, Job
from mfsb_ros.mission.status import Status
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Purpose(ABC):
    """What all purposes have."""

    takes_over: ClassVar[bool]  # whether its plan replaces one in flight, without a start
    scenario: Scenario  # on the latest map
    method: str
    description: str  # for the planner's news

    @abstractmethod
    def solve(self, job: Job, states: Array, elapsed: float) -> PlanData:
        """Return the plan from ``states``, which the swarm has at ``elapsed`` in its old plan."""


class FirstPlan(Purpose):
    """The scenario's own plan, from the start that it gives or else from the robots."""

    takes_over = False

    def solve(self, job: Job, states: Array, elapsed: float) -> PlanData:
        return job.solve(self.scenario, states if self.scenario.initial is None else None)


@dataclass(frozen=True, eq=False)
class GoalPlan(Purpose):
    """The plan of a goal."""

    takes_over = True
    request: GoalRequest

    def solve(self, job: Job, states: Array, elapsed: float) -> PlanData:
        return job.send(self.scenario, self.request, states)


class Preview(GoalPlan):
    """The plan of a goal that is only shown, until a person starts it."""

    takes_over = False


@dataclass(frozen=True, eq=False)
class Replan(Purpose):
    """The rest of the mission in flight."""

    takes_over = True
    plan: PlanData
    status: Status  # that asked for it
    stopped: Stopped

    def solve(self, job: Job, states: Array, elapsed: float) -> PlanData:
        plan = replace(self.plan, scenario=self.scenario)
        return job.replan(plan, replace(self.status, elapsed=elapsed), states, self.stopped)
