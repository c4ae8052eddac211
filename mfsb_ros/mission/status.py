"""How a mission stands."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

STATUS_RATE = 5.0  # Hz
# How the planner's news begins when something has gone wrong.
BAD_NEWS = REFUSED, ENDED, FAILED = "the goal is refused", "the goal has ended", "planning failed"
_NAMED = 20


@dataclass(frozen=True)
class Status:
    """The fields of ``Status.msg``, which describes them."""

    phase: str  # a ``Phase``; plain text where it comes from a message
    reason: str
    plan: str
    loaded: str
    elapsed: float
    horizon: float
    robots: int
    healthy: int
    arrived: float
    strayed: float
    replan: str
    decided: float
    remaining: float = 0.0
    on_time: bool = False
    missing: tuple[str, ...] = ()
    late: tuple[str, ...] = ()

    @classmethod
    def of(cls, message: Any) -> Status:
        """Return those fields of a message."""
        found = (getattr(message, field.name) for field in fields(cls))
        return cls(*(tuple(value) if isinstance(value, list) else value for value in found))  # type: ignore[arg-type]


def listed(names: Iterable[str]) -> str:
    """Return some robots' names for a message; of many, the first few."""
    names = list(names)
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
