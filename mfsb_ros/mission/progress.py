"""How far a swarm has got, and when that calls for a new plan."""

from __future__ import annotations

import math
from dataclasses import dataclass

from mfsb_ros.mission.status import TOO_MANY_STRAYS
from mfsb_ros.policy.arrival import NEARLY_ALL

_PATIENCE = 2.0  # seconds for which a reason to replan must last
_OVERTIME = 10.0  # seconds past the horizon that latecomers get
_GRACE = 15.0  # seconds for a planner to close the gaps in a formation, if there is one


@dataclass(frozen=True)
class Progress:
    """Shares are of the healthy robots."""

    overtime: float = 0.0  # seconds past the end of the leg that is judged; negative before it
    arrived: float = 0.0
    strayed: float = 0.0
    under_way: int = 0  # robots that are far from their aims, and may yet get there
    left: int = 0  # robots that set out and are not healthy now
    joined: int = 0  # the other way round
    formation: bool = False  # whether each robot has a slot, which it leaves empty if it is lost
    remaining: float = 0.0  # these three as in ``Status.msg``
    on_time: bool = False
    late: tuple[str, ...] = ()
    adapts: bool = False  # whether the policy itself makes up for robots that leave or lag
    is_even: bool = True  # whether it has shared out the target among those that are there
    finishing: str = ""  # what the robots have yet to do in the shape, such as to hold it

    @property
    def is_formed(self) -> bool:
        """Whether the swarm stands in the leg's target."""
        awaits_all = self.formation and (self.overtime < _OVERTIME or self.under_way > 0)
        enough = 1.0 if awaits_all else NEARLY_ALL
        return self.arrived >= enough and self.is_even and self.overtime > -1e-6

    @property
    def trouble(self) -> str:
        """Why the plan no longer fits the swarm, or nothing."""
        if self.adapts and not self.joined:
            return "some robots cannot get on" if self.strayed and not self.is_formed else ""
        if self.joined or (self.left and (self.formation or self.overtime < 0)):
            return f"{self.left} robots left and {self.joined} joined"
        if self.strayed > (0.0 if self.formation else TOO_MANY_STRAYS) and self.overtime < 0:
            return f"{self.strayed:.0%} of the swarm has strayed from the plan"
        if self.overtime > _OVERTIME and not self.is_formed:
            return "some robots have not arrived"
        return ""


class ReplanTimer:
    """Lets trouble ask for a new plan only once it has lasted."""

    def __init__(self) -> None:
        self._since = math.inf

    def advance(self, now: float, progress: Progress) -> None:
        """Start the timer, let it run, or reset it."""
        self._since = min(self._since, now) if progress.trouble else math.inf

    def awaits_plan(self, now: float, progress: Progress) -> bool:
        """Return whether a formation has gaps that a new plan is about to close."""
        has_gaps = progress.formation and not progress.adapts and progress.left > 0
        return has_gaps and 0 <= now - self._since < _GRACE

    def reason(self, now: float, progress: Progress) -> str:
        """Return why the swarm needs a new plan, or nothing."""
        return progress.trouble if now - self._since >= _PATIENCE else ""
