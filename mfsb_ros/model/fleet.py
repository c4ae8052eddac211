"""A fleet: the robots that share a frame, and the bodies that they avoid."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.model.robot import ARRAYS, MAX_ROBOTS, Robot
from mfsb_ros.numerics.arrays import Array, Indices, Mask

if TYPE_CHECKING:
    from mfsb_ros.model.limits import Limits

POLICIES = ("weighted", "sampled", "assigned")
RATE = 20.0  # Hz at which robots are commanded, unless another rate is asked for


@dataclass(frozen=True)
class Fleet:
    """Robots that share one ``frame``."""

    robots: tuple[Robot, ...]
    frame: str = "map"
    policy: str = "weighted"
    margin: float = 0.1  # metres kept between bodies, and between a body and an obstacle
    source: str = field(default="", repr=False, compare=False)  # the file that errors name
    tracked_bodies: tuple[Robot, ...] = ()  # avoided, and not driven
    policy_is_default: bool = True  # if so, exact points are flown under ``assigned``

    def __post_init__(self) -> None:
        values.text(self.frame, "frame")
        values.choice(self.policy, "policy", POLICIES)
        values.integer(len(self.robots), "robots", 1, MAX_ROBOTS)
        values.assign(
            self, robots=tuple(self.robots), margin=values.positive(self.margin, "margin")
        )
        self._number_bodies()
        self._check_unique()
        for index, robot in enumerate(self.robots):
            if (robot.platform == "model") != self.is_ideal:
                raise InputError(
                    "'model' cannot be mixed with real platforms", f"robots[{index}].platform"
                )

    def _number_bodies(self) -> None:
        """Give those in a ``PoseArray`` that have no index the order of the file."""
        counts: Counter[str] = Counter()
        for key in ("robots", "tracked_bodies"):
            listed = list(getattr(self, key))
            for index, robot in enumerate(listed):
                if robot.state == "pose_array":
                    if robot.body is None:
                        listed[index] = robot.changed(body=counts[robot.state_topic])
                    counts[robot.state_topic] += 1
            values.assign(self, **{key: tuple(listed)})

    def _check_unique(self) -> None:
        owners: dict[tuple[Any, ...], tuple[str, int]] = {}
        shared: set[str] = set()  # the topics of arrays of commands; the first robot claims each
        for kind in ("robots", "tracked_bodies"):
            for index, robot in enumerate(getattr(self, kind)):
                here, own = (kind, index), [("name", robot.name, "")]
                if robot.state in ARRAYS:
                    own.append(("body", robot.body, robot.state_topic))
                elif robot.state != "tf":
                    own.append(("state_topic", robot.state_topic, ""))
                if robot.command != "array" or robot.command_topic not in shared:
                    own.append(("command_topic", robot.command_topic, ""))
                if robot.command == "array":
                    shared.add(robot.command_topic)
                if robot.correction_topic is not None:
                    own.append(("correction_topic", robot.correction_topic, ""))
                if robot.enable_topic is not None:
                    own.append(("enable_topic", robot.enable_topic, ""))
                for claim in own:
                    if (first := owners.setdefault(claim, here)) is not here:
                        raise InputError(
                            f"{claim[1]!r} is also that of {first[0]}[{first[1]}]",
                            f"{kind}[{index}].{claim[0]}",
                        )

    @classmethod
    def numbered(cls, count: int, policy: str | None = None, **settings: Any) -> Fleet:
        """Return ``count`` equal robots, named r0, r1 and so on."""
        fleet = cls(tuple(map(Robot.maker(**settings), numbered_names(count))))
        return fleet.with_policy(policy) if policy else fleet

    def with_policy(self, policy: str) -> Fleet:
        """Return the fleet with a policy that holds for every target."""
        return replace(self, policy=policy, policy_is_default=False)

    def __len__(self) -> int:
        return len(self.robots)

    @property
    def is_ideal(self) -> bool:
        """Whether the robots are points that follow the scenario's dynamics."""
        return self.robots[0].platform == "model"

    @cached_property
    def spacing(self) -> float:
        """Metres between the centres of the largest robots when they stand side by side."""
        return float(2 * self.each("radius").max() + self.margin)

    @cached_property
    def stacking(self) -> float:
        """Metres between their centres when one is right above another."""
        return max(self.spacing, float(self.each("downwash_height").max()))

    @cached_property
    def has_drones(self) -> bool:
        """Whether any robot flies."""
        return bool((self.each("platform") == "drone").any())

    def key_of(self, robot: Robot, setting: str) -> str:
        """Return the file key of one setting of a robot or a tracked body."""
        kind = "tracked_bodies" if robot in self.tracked_bodies else "robots"
        return f"{kind}[{getattr(self, kind).index(robot)}].{setting}"

    def subset(self, robots: Mask) -> Fleet:
        """Return the fleet of the marked ``robots``."""
        return self._taken(np.flatnonzero(robots))

    def reordered(self, names: Sequence[str]) -> Fleet:
        """Return the fleet of the robots that have these different ``names``, in that order."""
        return self._taken(np.array([self._indices[name] for name in names]))

    def _taken(self, rows: Indices) -> Fleet:
        values.integer(len(rows), "robots", 1, MAX_ROBOTS)
        # Another thread may add a column meanwhile.
        columns = {key: column[rows] for key, column in self._columns.copy().items()}
        return self._with([self.robots[row] for row in rows.tolist()], columns)

    def resized(self, count: int) -> Fleet:
        """Return this fleet if it has ``count`` robots, else as many of its largest and slowest."""
        if count == len(self):
            return self
        worst = {key: self.each(key).max() for key in ("radius", "latency")}
        worst |= {
            key: self.each(key).min() for key in ("max_speed", "max_acceleration", "max_turn_rate")
        }
        worst |= {f"max_{key}": self.each(key).min() for key in ("climb_speed", "descent_speed")}
        worst["downwash"] = self.each("downwash_height").max()
        robots = Fleet.numbered(count, platform=self.robots[0].platform, **worst).robots
        return replace(self, robots=robots)

    def within(self, limits: Limits | None) -> Fleet:
        """Return the fleet with no robot quicker than a scenario's ``limits``."""
        if limits is None:
            return self
        given = {"max_speed": limits.speed, "max_acceleration": limits.acceleration}
        cut = {
            key: np.minimum(self.each(key), limit)
            for key, limit in given.items()
            if limit and self.each(key).max() > limit
        }
        if not cut:
            return self
        rows = zip(self.robots, *(column.tolist() for column in cut.values()), strict=True)
        robots = [robot.changed(**dict(zip(cut, row, strict=True))) for robot, *row in rows]
        return self._with(robots, cut)

    def reporting_poses(self) -> Fleet:
        """Return the fleet as it is to a caller who has every pose, in the fleet's frame."""
        return self._with([robot.reporting("pose", (0.0,) * 4) for robot in self.robots], {})

    def _with(self, robots: list[Robot], columns: dict[str, np.ndarray]) -> Fleet:
        """Return the fleet of other ``robots``, which are known to pass its checks."""
        fleet = object.__new__(Fleet)
        settings = {setting.name: getattr(self, setting.name) for setting in fields(self)}
        vars(fleet).update(settings, robots=tuple(robots), _columns=columns)
        return fleet

    def select(self, patterns: str) -> Mask:
        """Return the robots that match any of some names, split by commas; ``*`` is a wildcard."""
        chosen = np.zeros(len(self), dtype=bool)
        for pattern in patterns.replace(",", " ").split() or ["*"]:
            matched = np.array([fnmatchcase(robot.name, pattern) for robot in self.robots])
            if not matched.any():
                raise InputError(
                    f"{pattern!r} is no robot of {self.source or 'the fleet'}", "robots"
                )
            chosen |= matched
        return chosen

    def named(self, names: Collection[str]) -> Mask:
        """Return the robots that have one of ``names``."""
        chosen = np.zeros(len(self), dtype=bool)
        chosen[[self._indices[name] for name in names if name in self._indices]] = True
        return chosen

    def each(self, setting: str) -> np.ndarray:
        """Return one setting of all robots, as an array that is shared and must not be changed."""
        if setting not in self._columns:
            self._columns[setting] = np.array([getattr(robot, setting) for robot in self.robots])
        return self._columns[setting]

    @cached_property
    def origins(self) -> Array:
        """Each robot's origin, ``(robots, 4)``; zero where it has none."""
        return np.array([robot.origin or (0.0,) * 4 for robot in self.robots])

    @cached_property
    def pose_arrays(self) -> dict[str, int]:
        """How many poses each ``PoseArray`` must list, by its topic."""
        lengths: dict[str, int] = {}
        for robot in (*self.robots, *self.tracked_bodies):
            if robot.state == "pose_array":
                topic = robot.state_topic
                lengths[topic] = max(lengths.get(topic, 0), int(robot.body or 0) + 1)
        return lengths

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {robot.name: index for index, robot in enumerate(self.robots)}

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {}


def numbered_names(count: int) -> list[str]:
    """Return r0, r1 and so on."""
    return [f"r{index}" for index in range(values.integer(count, "robots", 1, MAX_ROBOTS))]


def require_fleet(fleet: Any) -> None:
    """Refuse an argument that is not a fleet."""
    if not isinstance(fleet, Fleet):
        raise InputError(f"expected what load_fleet returns, got {type(fleet).__name__}", "fleet")


def require_bodies(fleet: Any) -> None:
    """Refuse an argument that is not a fleet of robots with bodies."""
    require_fleet(fleet)
    if fleet.is_ideal:
        raise InputError(
            "'model' is an ideal agent, and this needs robots with bodies", "platform", fleet.source
        )
