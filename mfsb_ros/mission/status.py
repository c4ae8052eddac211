"""How a mission stands."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

STATUS_RATE = 5.0  # Hz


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

    @classmethod
    def of(cls, message: Any) -> Status:
        """Return those fields of a message."""
        return cls(*(getattr(message, field.name) for field in fields(cls)))
