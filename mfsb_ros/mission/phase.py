"""The phases of a mission."""

from __future__ import annotations

from enum import Enum, IntEnum


class Phase(str, Enum):
    """The values are the constants of ``Status.msg`` and ``Order.msg``, which describe them."""

    IDLE = "idle"
    WAITING = "waiting"
    READY = "ready"
    RUNNING = "running"
    PAUSED = "paused"
    ARRIVED = "arrived"
    STOPPED = "stopped"
    EMERGENCY = "emergency"

    def __str__(self) -> str:
        return str(self.value)


class LandingStop(IntEnum):
    """Whether a mission was stopped to land. These are the constants of ``Order.msg``."""

    NONE = 0
    WAITING = 1
    BEGUN = 2


# The phases that controllers agree on. The others are what one of them makes of its robots.
SHARED = (Phase.IDLE, Phase.RUNNING, Phase.PAUSED, Phase.STOPPED)
IN_FLIGHT = (Phase.RUNNING, Phase.ARRIVED, Phase.PAUSED)
