"""The wording of the answers to a take-off or a landing."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from mfsb_ros.mission.status import listed
from mfsb_ros.model.fleet import Fleet

_MOST_LINES = 20  # a large fleet may have one for each drone


def grouped(fleet: Fleet, verdicts: Mapping[int, str]) -> list[str]:
    """Return a line for each of the ``verdicts``, with the names of the drones that it is for."""
    names = fleet.each("name")
    return [
        f"{verdict}: {listed(names[drone] for drone in verdicts if verdicts[drone] == verdict)}"
        for verdict in dict.fromkeys(verdicts.values())
    ]


def joined(lines: Iterable[str]) -> str:
    """Return the different ``lines`` as one text; of many, the first few."""
    different = list(dict.fromkeys(filter(None, lines)))
    if len(different) > _MOST_LINES:
        different[_MOST_LINES:] = [f"and {len(different) - _MOST_LINES} more"]
    return "; ".join(different)
