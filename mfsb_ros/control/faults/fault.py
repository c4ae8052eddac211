"""Why a robot's pose is not believed, and what clears each fault."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from mfsb_ros.control.faults.probe_move import ProbeMove
from mfsb_ros.numerics.arrays import Array


class Cause(Enum):
    """The values are what the user reads."""

    STUCK = "it does not move as told: it is stuck or held, or its pose is frozen"
    PUSHED = "it moved as it was not told to: it was pushed, or its heading or a motor is wrong"
    BACKWARDS = "it drives against its commands: its heading is flipped, or its motors are reversed"
    MISTURNED = "it turns against its commands: its motors are swapped or reversed"
    FLIPPED = "its heading jumped, as when motion capture flips a body"
    JUMPED = "its position jumped by {metres:.1f} m"
    SWAPPED = "its position jumped to that of {other}, as when motion capture swaps bodies"
    RESET = "its odometry has restarted or jumped; say where it is with 'mfsb place'"


@dataclass(eq=False)
class Fault:
    """One robot that is stopped although its states come."""

    cause: Cause
    text: str
    since: float
    located: bool  # whether its reported position is believed all the same
    unseen: Array  # (3,): the travel that it was told to make, and was not seen to
    probe: ProbeMove
    tries: int  # the probe moves that may yet go wrong

    @property
    def is_testable(self) -> bool:
        """Whether a probe move could clear it. Another body, or a new zero, would follow too."""
        return not self.is_foreign and self.tries > 0

    @property
    def is_foreign(self) -> bool:
        """Whether its pose is now another body's, or in another frame."""
        return self.cause in (Cause.SWAPPED, Cause.RESET)

    @property
    def is_unsure(self) -> bool:
        """Whether the robot may not go the way that it is sent."""
        return self.cause in (Cause.PUSHED, Cause.BACKWARDS, Cause.MISTURNED, Cause.FLIPPED)

    @property
    def is_explicable(self) -> bool:
        """Whether a heading offset or a wind that is yet to be learnt may account for it."""
        return self.cause in (Cause.PUSHED, Cause.BACKWARDS)

    @property
    def needs_person(self) -> bool:
        """Whether nothing else can clear it. A pose that was flipped or swapped may jump back."""
        may_jump_back = self.cause in (Cause.FLIPPED, Cause.JUMPED, Cause.SWAPPED)
        return not (self.is_testable or may_jump_back)

    @property
    def lapses(self) -> bool:
        """Whether it ends when no mission runs, so that the next start can try the robot."""
        return self.is_testable and self.cause not in (Cause.BACKWARDS, Cause.MISTURNED)
