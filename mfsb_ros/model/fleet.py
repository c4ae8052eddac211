"""A fleet: the robots that share a frame, and the bodies that they avoid."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.model.robot import ARRAYS, MAX_ROBOTS, Robot
from mfsb_ros.numerics.arrays import Array, Indices, Mask

if TYPE_CHECKING:
    from mfsb_ros.model.limits import Limits

POLICIES = ("weighted", "sampled", "assigned")
RATE = 20.0  # Hz at which robots are commanded, unless another rate is asked for
_NO_OFFSET = (0.0, 0.0, 0.0, 0.0)  # the origin of a robot whose own frame is the fleet's


@dataclass(frozen=True)
class Fleet:
    """Robots that share one frame. Get a fleet from ``load_fleet``; ``len`` counts its robots.

    Attributes:
        robots: The robots, in the order of the fleet file. That is also the order of the rows of
            ``states`` in ``solve``, and of the poses and commands of a ``Controller``.
        frame: The frame in which the scenario is given.
        policy: How a robot gets its command from the plan: ``weighted``, ``sampled`` or
            ``assigned``.
        margin: The metres kept between two bodies, and between a body and an obstacle.
        tracked_bodies: The bodies that are avoided, and not driven.
    """

    robots: tuple[Robot, ...]
    frame: str = "map"
    policy: str = "weighted"
    margin: float = 0.1
    source: str = field(default="", repr=False, compare=False)  # the file that errors name
    tracked_bodies: tuple[Robot, ...] = ()
    policy_is_default: bool = True  # if so, exact points are flown under ``assigned``

    def __post_init__(self) -> None:
        values.text(self.frame, "frame")
        values.choice(self.policy, "policy", POLICIES)
        values.integer(len(self.robots), "robots", 1, MAX_ROBOTS)
        values.assign(self, margin=values.positive(self.margin, "margin"))
        self._number_bodies()
        self._check_unique()
        for index, robot in enumerate(self.robots):
            if (robot.platform == "model") != self.is_ideal:
                raise InputError(
                    "'model' cannot be mixed with real platforms", f"robots[{index}].platform"
                )

    def _number_bodies(self) -> None:
        """Give each body of a ``PoseArray`` that has no index its rank in the fleet file."""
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
        owners: dict[_Claim, str] = {}
        array_topics: set[str] = set()
        for kind in ("robots", "tracked_bodies"):
            for index, robot in enumerate(getattr(self, kind)):
                for claim in _claims(robot, array_topics):
                    if claim in owners:
                        raise InputError(
                            f"{claim.value!r} is also that of {owners[claim]}",
                            f"{kind}[{index}].{claim.key}",
                        )
                    owners[claim] = f"{kind}[{index}]"
                if robot.command == "array":
                    array_topics.add(robot.command_topic)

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
        """Metres between the centres of the largest robots when one is right above another."""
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
        robots = Fleet.numbered(
            count,
            platform=self.robots[0].platform,
            radius=self.each("radius").max(),
            latency=self.each("latency").max(),
            downwash=self.each("downwash_height").max(),
            max_speed=self.each("max_speed").min(),
            max_acceleration=self.each("max_acceleration").min(),
            max_turn_rate=self.each("max_turn_rate").min(),
            max_climb_speed=self.each("climb_speed").min(),
            max_descent_speed=self.each("descent_speed").min(),
        ).robots
        return replace(self, robots=robots)

    def within(self, limits: Limits | None) -> Fleet:
        """Return the fleet with no robot quicker than a scenario's ``limits``."""
        if limits is None:
            return self
        given = {"max_speed": limits.speed, "max_acceleration": limits.acceleration}
        lowered = {
            key: np.minimum(self.each(key), limit)
            for key, limit in given.items()
            if limit is not None and self.each(key).max() > limit
        }
        if not lowered:
            return self
        robots = [
            robot.changed(**{key: column.item(index) for key, column in lowered.items()})
            for index, robot in enumerate(self.robots)
        ]
        return self._with(robots, lowered)

    def reporting_poses(self) -> Fleet:
        """Return the fleet with every robot reporting a plain pose, in the fleet's frame."""
        return self._with([robot.reporting("pose", _NO_OFFSET) for robot in self.robots], {})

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
        return np.array([robot.origin or _NO_OFFSET for robot in self.robots])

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


class _Claim(NamedTuple):
    """The value of a setting that no other robot may have."""

    key: str
    value: str | int | None
    topic: str = ""  # of the array of poses in which a ``body`` is unique


def _claims(robot: Robot, array_topics: set[str]) -> list[_Claim]:
    """Return a robot's claims. Only the first robot on an array of commands claims its topic."""
    claims = [_Claim("name", robot.name)]
    if robot.state in ARRAYS:
        claims.append(_Claim("body", robot.body, robot.state_topic))
    elif robot.state != "tf":
        claims.append(_Claim("state_topic", robot.state_topic))
    if robot.command != "array" or robot.command_topic not in array_topics:
        claims.append(_Claim("command_topic", robot.command_topic))
    if robot.correction_topic is not None:
        claims.append(_Claim("correction_topic", robot.correction_topic))
    if robot.enable_topic is not None:
        claims.append(_Claim("enable_topic", robot.enable_topic))
    return claims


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
