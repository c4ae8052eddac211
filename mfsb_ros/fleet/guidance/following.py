"""Drive each robot along its track, on time, and park it at its place."""

from __future__ import annotations

import numpy as np

from mfsb_ros.fleet.guidance.tracks import Aim, Standing, Tracks
from mfsb_ros.fleet.safety import Wanted
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask

# In margins, which are at least five times the noise of a pose:
ARRIVED = 0.75  # from its place, within which a robot is there
_PARKS = 0.2  # where it stops driving
_UNPARKS = 0.5  # and where it drives again, having been pushed aside

_CATCHING_UP = 1.0  # seconds in which a robot makes up for being late or early
_CLOSE = 2.0  # spacings from where a timed track has it, within which it follows every turn
_GENTLE = 0.7  # of its braking, with which it comes to its place
_SETTLING = 0.2  # seconds in which the last bit of the way is closed
_REVERSIBLE = 1.5  # spacings that wheels may drive backwards


class Follower:
    """Pure pursuit of a point further along the track. It remembers who has parked."""

    def __init__(self, count: int, period: float) -> None:
        self._parked = np.zeros(count, dtype=bool)
        self._settling = max(_SETTLING, 3 * period)

    def settle(self, robots: Mask) -> None:
        """Let ``robots`` park further from their places: their motors may ignore the last bit."""
        self._parked |= robots

    def guide(
        self,
        tracks: Tracks,
        time: float,
        rate: float,
        standing: Standing,
        held: Indices,
        moving: Mask,
        speeds: Array | None = None,
    ) -> Wanted:
        """Return the wishes of the ``moving`` robots.

        They keep to the time of the tracks that they have ``held``, whose clock runs at ``rate``,
        unless each is given one of ``speeds``.
        """
        fleet, robots = tracks.fleet, np.flatnonzero(moving & (held >= 0))
        aim = tracks.aim(time, standing, robots, held[robots], search=True)
        then = time + rate * fleet.each("latency")[robots]  # when a command takes effect
        speed = (
            _on_time(tracks, then, rate, held[robots], aim) if speeds is None else speeds[robots]
        )
        limit = np.where(self._parked[robots], _UNPARKS, _PARKS) * fleet.margin
        self._parked[robots] = parked = aim.lengths < limit
        speed = np.clip(speed, 0.0, self._approach(fleet, robots, aim.lengths)) * ~parked
        velocities, reversible = np.zeros((len(held), 3)), np.ones(len(held), dtype=bool)
        velocities[robots] = aim.directions * speed[:, None]
        reversible[robots] = (aim.lengths < _REVERSIBLE * fleet.spacing) | (speed == 0)
        if tracks.timed:
            here, soon = (
                tracks.at(t, held[robots], tracks.points) for t in (then, then + tracks.step)
            )
            away = here - standing.places[robots]
            close = (np.linalg.norm(away, axis=1) < _CLOSE * fleet.spacing) & (then < tracks.end)
            velocities[robots[close]] = (rate * (soon - here) / tracks.step + away / _CATCHING_UP)[
                close
            ]
        return Wanted(velocities, reversible)

    def _approach(self, fleet: Fleet, robots: Indices, lengths: Array) -> Array:
        braking = np.sqrt(2 * _GENTLE * fleet.each("max_acceleration")[robots] * lengths)
        return np.min([braking, lengths / self._settling, fleet.each("max_speed")[robots]], axis=0)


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
