"""The rule for "arrived", which the controllers and the scores share.

One has arrived when it is within a tolerance of where the target wants it. For an ideal agent,
that is the ellipse of any component of the target. For a robot, it is a small circle around its
aim, which grows only where another body leaves no room there. A swarm has arrived when all have.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Mask

AGENT_TOLERANCE = 4.0  # standard deviations; they hold 99.97% of a component in the plane
# In margins, which are at least five times the noise of a pose.
ROBOT_TOLERANCE = 0.75
TRUE_TOLERANCE = 1.0  # for a score on true positions, which leaves the rest to that noise
NEARLY_ALL = 0.99  # the share that counts as all where some may never come: a Gaussian has tails


class Obstructions(Protocol):
    """The bodies that will not make way."""

    def __len__(self) -> int: ...

    @property
    def widest(self) -> float:
        """The largest radius among them, in metres."""

    def gaps(self, points: Array, most: float) -> Array:
        """Return the metres from ``points`` ``(points, 3)`` to the nearest, up to ``most``."""


def agents_arrived(plan: PlanData, positions: Array) -> Mask:
    """Return which ideal agents, at ``positions`` ``(agents, d)``, are in the last target."""
    target = plan.scenario.target.marginal(plan.scenario.position_indices)
    return target.distances(positions).min(axis=1) < AGENT_TOLERANCE


def robots_arrived(
    fleet: Fleet,
    positions: Array,
    aims: Array,
    distances: Array,
    stopped: Obstructions,
    is_hemmed_in: Mask | bool = False,
) -> Mask:
    """Return which robots are at their aims, or as near as other bodies let them come.

    ``positions`` and ``aims`` are ``(robots, 3)``, and ``distances`` are the metres left to drive.
    A robot ``is_hemmed_in`` if it has a neighbour within a spacing.
    """
    spacing, margin = fleet.spacing, fleet.margin
    arrived = distances < ROBOT_TOLERANCE * margin
    arrived |= is_hemmed_in & (distances < spacing / 2)
    if len(stopped):
        room = (spacing + margin) / 2  # that a robot's centre needs from a body
        short = np.flatnonzero(~arrived & (distances < room + stopped.widest + spacing))
        is_beside = stopped.gaps(positions[short], 2 * room) < room + margin
        overlaps = room - stopped.gaps(aims[short], room)
        arrived[short] = is_beside & (overlaps > 0) & (distances[short] < overlaps + spacing)
    return arrived
