"""A whole problem: who moves, from where, to where, and what is in the way."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from mfsb_ros.errors import InputError, under_key
from mfsb_ros.model import values
from mfsb_ros.model.dynamics import Dynamics
from mfsb_ros.model.limits import Limits
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.occupancy import MapTopic
from mfsb_ros.model.route import Route
from mfsb_ros.model.world import World

MAX_STEPS = 20_000
DEFAULT_RISK = 0.01  # among obstacles
FACINGS = ("inward", "outward")
_FULL_TURN = 6.3  # radians, as people round it
ALLOCATIONS = ("refined", "equal")


@dataclass(frozen=True, eq=False)
class Goal:
    """A target, and the time to get there from the goal before it."""

    target: Mixture
    horizon: float | None  # seconds; None lets the planner find a short one
    steps: int | None = None  # None lets the planner choose
    hold: float = 0.0  # seconds for which the shape stands, once it is formed
    heading: float | str | None = None  # the yaw that robots end with, or one of ``FACINGS``

    def __post_init__(self) -> None:
        if self.horizon is not None:
            values.assign(self, horizon=values.positive(self.horizon, "horizon"))
        if self.steps is not None:
            values.assign(self, steps=values.integer(self.steps, "steps", 1, MAX_STEPS))
        values.assign(self, hold=values.positive(self.hold, "hold", or_zero=True))
        if self.heading is not None:
            values.assign(self, heading=checked_heading(self.heading))


@dataclass(frozen=True, eq=False)
class Scenario:
    """A planning problem: the dynamics, the start, the targets, and what is in the way.

    Get one from ``load_scenario``, and give it to ``solve``. It states equation (15) of the paper,
    or equation (21) where there are walls or obstacles. It is checked when it is made, and cannot
    be changed. The windows of walls and time-varying matrices count their time from the start of
    the first leg.

    Its fields are not public. To vary a scenario, vary the mapping that you give to
    ``load_scenario``.
    """

    dynamics: Dynamics
    initial: Mixture | None  # None: measured, and given to ``solve`` as states
    goals: tuple[Goal, ...]
    routes: tuple[Route, ...] = ()
    world: World | None = None
    limits: Limits | None = None
    risk: float | None = None
    risk_allocation: str = "refined"
    position_indices: tuple[int, ...] = ()  # empty: the first two coordinates
    source: str = field(default="", repr=False)  # the file that errors name
    mission_risk: float | None = None
    noise_is_default: bool = False  # if so, the planner may lower it
    map_topic: MapTopic | None = None  # if so, ``world.map`` is the latest map that is known

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was odd about its files, and what had to be guessed."""
        found: list[str] = []
        if self.world and self.world.map:
            found += self.world.map.warnings
        for key, mixture in self._mixtures().items():
            for shape in mixture.shapes:
                found += [f"{mixture.key(key, shape.first)}: {guess}" for guess in shape.guesses]
        return tuple(found)

    @property
    def awaits_map(self) -> bool:
        """Whether its map has yet to come on a topic."""
        return self.map_topic is not None and not (self.world and self.world.map)

    def __post_init__(self) -> None:
        size = self.dynamics.state_size
        values.assign(
            self,
            goals=tuple(self.goals),
            routes=tuple(self.routes),
            position_indices=position_indices(self.position_indices, size),
        )
        values.choice(self.risk_allocation, "risk_allocation", ALLOCATIONS)
        if self.risk is not None:
            values.assign(self, risk=values.risk(self.risk, "risk"))
        if self.mission_risk is not None:
            values.assign(self, mission_risk=values.risk(self.mission_risk, "mission_risk"))
        if not self.goals:
            raise InputError("needs at least one target", "mission")
        for key, mixture in self._mixtures().items():
            if mixture.means.shape[1] != size:
                length = mixture.means.shape[1]
                raise InputError(f"has {length} coordinates, and the dynamics have {size}", key)
            if any(s.dimensions != len(self.position_indices) for s in mixture.shapes):
                raise InputError("has a shape that does not fit the position", key)
        for index, route in enumerate(self.routes):
            with under_key(f"routes[{index}]"):
                self._check_route(route, self.routes[:index])
        if self.horizon is not None:
            self.check_windows(self.horizon + sum(goal.hold for goal in self.goals))
        if self.world is not None:
            self.world.check_dimensions(len(self.position_indices))
            if self.risk is None:
                raise InputError("is needed where there are obstacles", "risk")
        if self.limits is not None:
            with under_key("limits"):
                self.limits.rates(self.dynamics, self.position_indices, np.zeros(1))

    @property
    def target(self) -> Mixture:
        """Where the swarm ends up."""
        return self.goals[-1].target

    @property
    def horizon(self) -> float | None:
        """The seconds of all legs without their holds, or None while one is automatic."""
        horizons = [goal.horizon for goal in self.goals if goal.horizon is not None]
        return sum(horizons) if len(horizons) == len(self.goals) else None

    @property
    def budget(self) -> float:
        """The share that may violate at an instant: ``risk``, or what the walls add up to."""
        totals = [self.risk or 0.0]
        for route in self.routes:
            for opens in {wall.opens for wall in route.walls}:
                totals.append(sum(wall.risk or 0.0 for wall in route.walls if wall.applies(opens)))
        return max(totals)

    def route_named(self, name: str) -> Route:
        """Return the route written by hand that a bridge's route of this ``name`` follows."""
        without_way = name.rpartition(", way ")[0]
        return next(route for route in self.routes if route.name in (name, without_way))

    def key(self, goal: int, name: str) -> str:
        """Return the file key of a goal's ``target``, ``horizon`` or ``steps``."""
        return name if len(self.goals) == 1 else f"mission[{goal}].{name}"

    def check_windows(self, horizon: float) -> None:
        """Refuse a wall that opens only after a plan of ``horizon`` seconds has ended."""
        for index, route in enumerate(self.routes):
            for number, wall in enumerate(route.walls):
                if wall.opens > horizon * (1 + 1e-9):
                    raise InputError(
                        f"opens at {wall.opens:g} s, after the horizon of {horizon:g} s",
                        f"routes[{index}].half_spaces[{number}].during",
                    )

    def _mixtures(self) -> dict[str, Mixture]:
        """Return the start, unless it is measured, and the targets, by their keys."""
        start = {} if self.initial is None else {"initial": self.initial}
        return start | {self.key(i, "target"): goal.target for i, goal in enumerate(self.goals)}

    def _check_route(self, route: Route, earlier: tuple[Route, ...]) -> None:
        if any(route.name == other.name for other in earlier):
            raise InputError(f"{route.name!r} is the name of an earlier route", "name")
        for index, wall in enumerate(route.walls):
            with under_key(f"half_spaces[{index}]"):
                values.array(wall.normal, "normal", (self.dynamics.state_size,))
                if wall.risk is None and self.risk is None:
                    raise InputError("is missing, and the scenario has no 'risk' to share", "risk")


def checked_heading(given: object) -> float | str:
    """Return a yaw in radians, or one of ``FACINGS``."""
    if isinstance(given, str) and given in FACINGS:
        return given
    if isinstance(given, str):
        raise InputError(
            f"must be a yaw in radians, inward or outward; got {given[:40]!r}", "heading"
        )
    yaw = values.number(given, "heading")
    if abs(yaw) > _FULL_TURN:
        raise InputError(
            f"is in radians, and {yaw:g} is over a full turn; {yaw:g}° is {np.radians(yaw):.4g}",
            "heading",
        )
    return yaw


def position_indices(given: tuple[int, ...], size: int) -> tuple[int, ...]:
    """Return the checked coordinates of the position in a state of length ``size``."""
    indices = tuple(values.integer(index, "position_indices", 0, size - 1) for index in given)
    if len(set(indices)) != len(indices) or len(indices) > 3:
        raise InputError(
            f"must be up to three different coordinates, got {list(indices)}", "position_indices"
        )
    return indices or tuple(range(min(size, 2)))
