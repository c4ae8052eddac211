"""Things that go wrong with real robots, for the simulator to play."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.commands import Commands
from mfsb_ros.errors import InputError, under_key
from mfsb_ros.model import values
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import rotate

KINDS = {
    "dead": "it stops dead, and falls silent",
    "silent": "its states are lost, and it drives on",
    "frozen": "its pose repeats, and it drives on",
    "held": "it cannot move",
    "deadband": "it ignores speeds under a fifth of its top speed",
    "drift": "its odometry counts 3% too far, and turns 3° too far left in each metre",
    "odometry_reset": "its pose starts again from its `origin`",
    "swapped": "two robots get each other's poses",
    "flipped": "its heading is reported half a turn off",
    "reversed_motors": "it drives and turns the other way",
    "swapped_motors": "it turns the other way",
    "late": "it obeys 0.3 s later",
    "weak": "it has 40% of its acceleration",
    "askew": "its heading is reported 35° off",
    "wild": "one in fifty of its poses is 0.3 m off",
    "wind": "a wind along y moves it by 40% of its top speed, if it is a drone",
    "carried": "it is set down elsewhere with a true pose, as in `carried:r0:2.5:1@6`",
}
LATE = 0.3  # seconds
WEAK = 0.4  # of its stated acceleration
_ASKEW = math.radians(35.0)
_WILD_SHARE = 0.02  # of its poses
_WILD_ERROR = 0.3  # metres
_WIND = 0.4  # of its top speed
_DEADBAND = 0.2  # of its top speed
_SCALE_ERROR = 0.03  # of odometry that drifts
_TURN_ERROR = math.radians(3.0)  # and for each metre
_NUMBER = r"(?:\d+\.?\d*|\.\d+)"
_PLACE = rf":([-+]?{_NUMBER}):([-+]?{_NUMBER})"
_FORM = re.compile(rf"(\w+):([^:@]+)(?:{_PLACE})?(?:@({_NUMBER})(?:-({_NUMBER}))?)?")


@dataclass(frozen=True)
class InjectedFault:
    """One of ``KINDS``, from ``start`` to ``end`` seconds into the flight."""

    kind: str
    robots: tuple[int, ...]
    start: float = 0.0
    end: float = math.inf
    place: tuple[float, float] | None = None  # to which it is carried

    def __hash__(self) -> int:
        return hash((self.kind, self.start, self.robots[:1]))  # there may be thousands of robots


def parse_faults(text: str, fleet: Fleet) -> tuple[InjectedFault, ...]:
    """Read faults such as ``held:r1@5-8 swapped:r2,r3@4 carried:r0:2.5:1@6``."""
    with under_key("faults"):
        return tuple(_fault(word, fleet) for word in text.split())


def _fault(word: str, fleet: Fleet) -> InjectedFault:
    match = _FORM.fullmatch(word)
    if match is None:
        raise InputError(f"expected KIND:ROBOTS@START or @START-END, got {word!r}")
    kind, names, x, y, start, end = match.groups()
    times = float(start or 0), float(end or math.inf)
    values.choice(kind, "kind", tuple(KINDS))
    robots = tuple(np.flatnonzero(fleet.select(names)).tolist())
    if kind == "swapped" and len(robots) != 2:
        raise InputError(f"{word!r} needs two robots, as in swapped:r0,r1@5")
    if (kind == "carried") != (x is not None) or (x is not None and len(robots) != 1):
        raise InputError(f"{word!r}: a place goes with one carried robot, as in carried:r0:2.5:1@6")
    if times[1] <= times[0]:
        raise InputError(f"{word!r} ends before it starts")
    return InjectedFault(kind, robots, *times, (float(x), float(y)) if x else None)


class Poses(NamedTuple):
    """Each for all robots, in the fleet's frame."""

    positions: Array
    yaws: Array
    velocities: Array


class FaultPlayer:
    """Applies ``faults`` to the motors and the sensors of a simulated fleet."""

    def __init__(self, fleet: Fleet, faults: Sequence[InjectedFault]) -> None:
        self._fleet = fleet
        self._faults = tuple(faults)
        self._robots = {fault: np.array(fault.robots) for fault in faults}
        # Each active fault has the true poses of when it began. A rigid body that was defined
        # askew is so from its first pose on, before the flight too.
        nothing = Poses(np.zeros((0, 3)), np.zeros(0), np.zeros((0, 3)))
        self._innate = {f: nothing for f in faults if f.kind == "askew" and not f.start}
        self._active: dict[InjectedFault, Poses] = self._innate
        self._errors = np.zeros((len(fleet), 4))  # of drifting odometry: x, y, z and yaw
        self._last: Array | None = None  # the true positions

    def advance(self, seconds: float, true: Poses) -> Array:
        """Begin and end faults, and return the positions after any robot has been carried."""
        positions = true.positions
        before = self._active
        active = (fault for fault in self._faults if fault.start <= seconds < fault.end)
        self._active = {fault: before.get(fault, true) for fault in active}
        if seconds < 0:
            self._active = self._innate
        for fault in self._active.keys() - before.keys():
            if fault.place is not None:
                positions = positions.copy()
                positions[fault.robots, :2] = fault.place
        if (drifting := self.having("drift")).any() and self._last is not None:
            moves = (true.positions - self._last) * drifting[:, None]
            self._errors[:, :3] += rotate((1 + _SCALE_ERROR) * moves, self._errors[:, 3]) - moves
            self._errors[:, 3] += _TURN_ERROR * np.linalg.norm(moves, axis=1)
        self._last = positions
        return positions

    def having(self, *kinds: str) -> Mask:
        """Return which robots have a fault of one of these ``kinds`` now."""
        found = np.zeros(len(self._fleet), dtype=bool)
        for fault in self._active:
            if fault.kind in kinds:
                found[self._robots[fault]] = True
        return found

    def motors(self, commands: Commands) -> Commands:
        """Return what the motors make of ``commands``."""
        if not self._active:
            return commands
        speeds = np.linalg.norm(commands.linear, axis=1) / self._fleet.each("max_speed")
        gains = np.where(self.having("deadband") & (speeds < _DEADBAND), 0.0, 1.0)
        gains[self.having("reversed_motors")] *= -1
        turns = np.where(self.having("reversed_motors") ^ self.having("swapped_motors"), -1, 1)
        return Commands(commands.linear * gains[:, None], commands.yaw_rates * turns)

    def winds(self) -> Array:
        """Return the velocities ``(robots, 3)`` that the wind adds."""
        blown = self.having("wind") & (self._fleet.each("platform") == "drone")
        return np.outer(blown * _WIND * self._fleet.each("max_speed"), [0.0, 1.0, 0.0])

    def wild_errors(self, rng: np.random.Generator) -> Array:
        """Return how far off ``(robots, 3)`` the next positions are reported."""
        errors = np.zeros((len(self._fleet), 3))
        robots = np.flatnonzero(self.having("wild"))
        robots = robots[rng.random(len(robots)) < _WILD_SHARE]
        angles = rng.uniform(-np.pi, np.pi, len(robots))
        errors[robots, :2] = _WILD_ERROR * np.column_stack([np.cos(angles), np.sin(angles)])
        return errors

    def sensors(self, true: Poses) -> Poses:
        """Return the poses as they are reported."""
        shifts, turns = self._errors[:, :3], self._errors[:, 3]
        seen = Poses(true.positions + shifts, true.yaws + turns, rotate(true.velocities, turns))
        for fault, then in self._active.items():
            robots = self._robots[fault]
            if fault.kind == "flipped":
                seen.yaws[robots] += np.pi
            elif fault.kind == "askew":
                seen.yaws[robots] += _ASKEW
            elif fault.kind == "swapped":
                for column in seen:
                    column[robots] = column[robots[::-1]]
            elif fault.kind == "frozen":
                for column, frozen in zip(seen, then, strict=True):
                    column[robots] = frozen[robots]
            elif fault.kind == "odometry_reset":
                origins = self._fleet.origins[robots]
                turns = origins[:, 3] - then.yaws[robots]
                moved = rotate(seen.positions[robots] - then.positions[robots], turns)
                seen.positions[robots] = origins[:, :3] + moved
                seen.velocities[robots] = rotate(seen.velocities[robots], turns)
                seen.yaws[robots] += turns
        return seen
