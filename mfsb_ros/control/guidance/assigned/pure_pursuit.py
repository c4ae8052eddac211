"""The assigned policy for robots with bodies: each follows a track to a slot of its own."""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.commands import NominalVelocities
from mfsb_ros.control.guidance.assigned import goal_swapping
from mfsb_ros.control.guidance.assigned.tracks import Aim, Tracks
from mfsb_ros.control.guidance.guidance import Census, Formation, Guided, TickContext
from mfsb_ros.control.guidance.settling.parking import REVERSIBLE, Parking
from mfsb_ros.control.guidance.stopped import StoppedBodies
from mfsb_ros.control.state import FleetState
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import norms, to_3d
from mfsb_ros.planning.capacity.time_scaling import TimeScaling
from mfsb_ros.policy.arrival import robots_arrived

_CATCHING_UP = 1.0  # seconds in which a robot makes up for being late or early
_CLOSE = 2.0  # spacings from where a timed track has it, within which it follows every turn
_ON_TIME = 2.0  # spacings that a robot may be behind its track
_ASTRAY = 8.0  # spacings from its track; making way for others never takes a robot this far


class AssignedGuidance:
    """Pure pursuit of a point further along the track, for other controllers' robots too."""

    def __init__(
        self, tracks: Tracks, scaling: TimeScaling, dimensions: int, period: float
    ) -> None:
        self._tracks = tracks
        self._scaling = scaling
        self._dimensions = dimensions
        self._parking = Parking(tracks.fleet, period)
        self._swapped = 0.0  # when the last round of swaps was

    def guide(self, context: TickContext, state: FleetState, moving: Mask) -> Guided:
        """Let robots swap tracks now and then, and keep each to the time of its track."""
        tracks, held = self._tracks, self._held(context)
        positions = state.predicted(self._dimensions)
        stopped = self._stopped(context)
        changed = None
        if abs(context.now - self._swapped) >= goal_swapping.INTERVAL:
            self._swapped = context.now
            if context.leads:
                after = goal_swapping.swapped(
                    tracks, context.time, positions, stopped, held, moving
                )
                if (after != held).any():
                    held = changed = after

        fleet, rate = tracks.fleet, self._scaling.rate(context.time)
        robots = np.flatnonzero(moving & (held >= 0))
        aim = tracks.aim(context.time, positions, stopped, robots, held[robots], search=True)
        then = context.time + rate * fleet.each("latency")[robots]  # when a command takes effect
        top = self._parking.top_speeds(robots, aim.lengths, state)
        speed = np.clip(_on_time(tracks, then, rate, held[robots], aim), 0.0, top)
        nominal = NominalVelocities(np.zeros((len(held), 3)), np.ones(len(held), dtype=bool))
        nominal.velocities[robots] = aim.directions * speed[:, None]
        nominal.reversible[robots] = (aim.lengths < REVERSIBLE * fleet.spacing) | (speed == 0)
        if tracks.timed:
            here = tracks.at(then, held[robots], tracks.points)
            soon = tracks.at(then + tracks.step, held[robots], tracks.points)
            away = here - positions[robots]
            close = (np.linalg.norm(away, axis=1) < _CLOSE * fleet.spacing) & (then < tracks.end)
            exact = rate * (soon - here) / tracks.step + away / _CATCHING_UP
            nominal.velocities[robots[close]] = exact[close]
        return Guided(nominal, moving, changed)

    def formation(self, context: TickContext, state: FleetState) -> Formation:
        """Return how the healthy robots keep up with their tracks."""
        tracks, fleet, held = self._tracks, self._tracks.fleet, self._held(context)
        predicted = state.predicted(self._dimensions)
        stopped = self._stopped(context)
        robots = np.flatnonzero(state.healthy & (held >= 0))
        aim = tracks.aim(context.time, predicted, stopped, robots, held[robots], search=True)
        behind = aim.lengths - tracks.at(context.time, held[robots], tracks.remaining)
        keeps_up = bool(behind.max(initial=0.0) < _ON_TIME * fleet.spacing)

        settled, astray = np.zeros((2, len(held)), dtype=bool)
        positions = to_3d(state.positions[robots, : self._dimensions])
        slots = tracks.slots[held[robots]]
        settled[robots] = robots_arrived(fleet, positions, slots, norms(slots - positions), stopped)
        astray[robots] = ~aim.seen | (np.minimum(aim.offsets, behind) > _ASTRAY * fleet.spacing)
        distances = np.zeros(len(held))
        distances[robots] = aim.lengths
        return Formation(settled, distances, astray, keeps_up)

    def census(self) -> Census:
        """Return nothing: every controller guides the whole fleet."""
        return Census.none()

    def _held(self, context: TickContext) -> Indices:
        """Return each robot's track, or -1. What another controller has sent may not fit."""
        return np.where(context.tracks < len(self._tracks.points), context.tracks, -1)

    def _stopped(self, context: TickContext) -> StoppedBodies:
        tracks = self._tracks
        return StoppedBodies(context.stopped, tracks.fleet, tracks.grid, self._dimensions)


def _on_time(tracks: Tracks, then: Array, rate: float, held: Indices, aim: Aim) -> Array:
    """Return the track's own speed, plus what makes up for the distance that a robot is behind."""
    due, later = (tracks.at(t, held, tracks.remaining) for t in (then, then + tracks.step))
    behind = aim.lengths - due
    speed = rate * (due - later) / tracks.step + behind / _CATCHING_UP
    if tracks.cruise:
        under_way = later < tracks.remaining[held, 0] - tracks.fleet.spacing / 2
        # The queue forms again by itself. A robot that waited for its time would idle a door.
        speed = np.maximum(speed, np.where(under_way, rate * tracks.cruise, 0.0))
    # Once its time is up, only the approach limits a robot.
    return np.where(due > 0, speed, np.inf)
