"""How a mission stands."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from itertools import islice
from typing import Any

STATUS_RATE = 5.0  # Hz
TOO_MANY_STRAYS = 0.1  # a swarm with a larger share ``strayed`` has left its plan

# How the planner's news begins when something has gone wrong. The visualizer shows those in red.
REFUSED = "the goal is refused"
ENDED = "the goal has ended"
FAILED = "planning failed"
BAD_NEWS = REFUSED, ENDED, FAILED

WAS_RESET = "the simulator was reset"
_NAMED = 20  # robots in a message
_LISTED = 100  # problems; a whole fleet that is switched off needs no more


@dataclass(frozen=True)
class Status:
    """The fields of ``Status.msg``, which describes them, without its header."""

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
    out_of_service: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    controller: str = ""
    resets: int = 0
    landing: int = 0  # a ``LandingStop``

    @classmethod
    def of(cls, message: Any) -> Status:
        """Return those fields of a message."""
        found: dict[str, Any] = {}
        for field in fields(cls):
            value = getattr(message, field.name)
            found[field.name] = tuple(value) if isinstance(value, list) else value
        return cls(**found)


def first_problems(problems: Mapping[str, str]) -> dict[str, str]:
    """Return as many of the ``problems``, which are by name, as a status lists."""
    return dict(islice(problems.items(), _LISTED))


def problem_lines(problems: Mapping[str, str]) -> tuple[str, ...]:
    """Return the ``problems`` in the form that a status has them."""
    return tuple(f"{name}: {text}" for name, text in problems.items())


def problems_by_name(lines: Iterable[str]) -> dict[str, str]:
    """Undo ``problem_lines``."""
    return {name: text for name, _, text in (line.partition(": ") for line in lines)}


def listed(names: Iterable[str]) -> str:
    """Return some robots' names for a message; of many, the first few."""
    names = list(names)
    text = ", ".join(names[:_NAMED])
    if len(names) > _NAMED:
        text += f" and {len(names) - _NAMED} more"
    return text
