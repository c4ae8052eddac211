"""The assigned policy for robots with bodies: each follows a track to a place of its own."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from mfsb_ros.control.guidance.assigned.tracks import Aim, PredictedPositions, Tracks
from mfsb_ros.control.guidance.guidance import Census, Formation, TickContext
from mfsb_ros.control.guidance.settling.parking import ARRIVED, REVERSIBLE, Parking
from mfsb_ros.control.safety.filter import NominalVelocities
from mfsb_ros.control.state import FleetState
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.planning.time_scaling import TimeScaling

_CATCHING_UP = 1.0  # seconds in which a robot makes up for being late or early
_CLOSE = 2.0  # spacings from where a timed track has it, within which it follows every turn
_ON_TIME = 2.0  # spacings that a robot may be behind its track
_ASTRAY = 8.0  # spacings from its track; making way for others never takes a robot this far


class AssignedGuidance:
    """Pure pursuit of a point further along the track, for other controllers' robots too."""

    def __init__(
        self, tracks: Tracks, scaling: TimeScaling, dimensions: int, period: float
    ) -> None:
        self._tracks, self._scaling, self._dimensions = tracks, scaling, dimensions
        self._parking = Parking(tracks.fleet, period)

    def guide(
        self, moment: TickContext, state: FleetState, moving: Mask
    ) -> tuple[NominalVelocities, Mask]:
        """Return the wishes of all that are ``moving``, which keep to the time of their tracks."""
        tracks, fleet, held = self._tracks, self._tracks.fleet, moment.tracks
        standing, rate = self._standing(moment, state), self._scaling.rate(moment.time)
        robots = np.flatnonzero(moving & (held >= 0))
        aim = tracks.aim(moment.time, standing, robots, held[robots], search=True)
        then = moment.time + rate * fleet.each("latency")[robots]  # when a command takes effect
        top = self._parking.top_speeds(robots, aim.lengths, np.isfinite(state.top_speeds[robots]))
        speed = np.clip(_on_time(tracks, then, rate, held[robots], aim), 0.0, top)
        velocities, reversible = np.zeros((len(held), 3)), np.ones(len(held), dtype=bool)
        velocities[robots] = aim.directions * speed[:, None]
        reversible[robots] = (aim.lengths < REVERSIBLE * fleet.spacing) | (speed == 0)
        if tracks.timed:
            here, soon = (
                tracks.at(t, held[robots], tracks.points) for t in (then, then + tracks.step)
            )
            away = here - standing.places[robots]
            close = (np.linalg.norm(away, axis=1) < _CLOSE * fleet.spacing) & (then < tracks.end)
            exact = rate * (soon - here) / tracks.step + away / _CATCHING_UP
            velocities[robots[close]] = exact[close]
        return NominalVelocities(velocities, reversible), moving

    def formation(self, moment: TickContext, state: FleetState) -> Formation:
        """Return how the healthy robots keep up with their tracks."""
        tracks, held, spacing = self._tracks, moment.tracks, self._tracks.fleet.spacing
        robots, standing = (
            np.flatnonzero(state.healthy & (held >= 0)),
            self._standing(moment, state),
        )
        aim = tracks.aim(moment.time, standing, robots, held[robots], search=True)
        behind = aim.lengths - tracks.at(moment.time, held[robots], tracks.remaining)
        ways, astray = np.zeros(len(held)), np.zeros(len(held), dtype=bool)
        ways[robots] = aim.lengths
        astray[robots] = ~aim.seen | (np.minimum(aim.offsets, behind) > _ASTRAY * spacing)
        keeps_up = bool(behind.max(initial=0.0) < _ON_TIME * spacing)
        return Formation(self._at_places(state, standing, held), ways, astray, keeps_up)

    def census(self) -> Census:
        """Return nothing: every controller guides the whole fleet."""
        return Census.none()

    def _standing(self, moment: TickContext, state: FleetState) -> PredictedPositions:
        return PredictedPositions.of(state, moment.stopped, self._dimensions)

    def _at_places(self, state: FleetState, standing: PredictedPositions, held: Indices) -> Mask:
        """Return who stands at the end of its track, or next to a stopped robot that does."""
        fleet, count = self._tracks.fleet, self._dimensions
        places = self._tracks.places[held, :count]
        gaps = np.linalg.norm(state.positions[:, :count] - places, axis=1)
        allowed = np.full(len(held), ARRIVED * fleet.margin)
        points, berths = standing.stopped
        if len(points):
            depth = fleet.spacing - (cdist(places, points[:, :count]) - berths).min(axis=1)
            allowed += np.where(depth > fleet.margin / 2, depth + fleet.spacing, 0.0)
        return (gaps < allowed) & (held >= 0)


def _on_time(tracks: Tracks, then: Array, rate: float, held: Indices, aim: Aim) -> Array:
    """Return the track's own speed, plus what makes up for the way that a robot is behind."""
    due, later = (tracks.at(t, held, tracks.remaining) for t in (then, then + tracks.step))
    behind = aim.lengths - due
    speed = rate * (due - later) / tracks.step + behind / _CATCHING_UP
    if tracks.cruise:
        under_way = later < tracks.remaining[held, 0] - tracks.fleet.spacing / 2
        # The queue forms again by itself. A robot that waited for its time would idle a door.
        speed = np.maximum(speed, rate * tracks.cruise * under_way)
    # Once its time is up, only the approach limits a robot.
    return np.where(due > 0, speed, np.inf)
