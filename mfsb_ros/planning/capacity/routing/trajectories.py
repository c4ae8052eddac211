"""The trajectory of a bridge's mean: a path with few corners, and the time along it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.geometry.floor.free_space import FreeSpace
from mfsb_ros.geometry.obstacles.clearance import clearances
from mfsb_ros.numerics.arrays import Array

_OPEN = 6.0  # times the clearance that it wants, beyond which a path is as free as in the open
_STRAIGHTENED = 0.4  # of its clearance, by which a path may be moved sideways
_ROUNDED = 2.0  # spacings over which a robot takes a corner


class Trajectory(NamedTuple):
    """A timed polyline. Before its first time and after its last, it stands still."""

    times: Array  # (samples,) seconds, increasing
    points: Array  # (samples, d)

    @property
    def length(self) -> float:
        """Its metres."""
        return float(np.linalg.norm(np.diff(self.points, axis=0), axis=1).sum())

    def at(self, times: Array) -> Array:
        """Return its points ``(times, d)``."""
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.points.T])

    def lasting(self, seconds: float) -> Trajectory:
        """Return it slowed down evenly, so that it ends after so many ``seconds``."""
        return Trajectory(self.times * seconds / self.times[-1], self.points)

    def delayed(self, waiting: float, queueing: float, queue: float) -> Trajectory:
        """Return it with seconds of ``waiting`` at the start, and of ``queueing`` up to a queue.

        The ``queue`` is a share of its time.
        """
        done = np.minimum(self.times / (queue * self.times[-1]), 1.0)
        return Trajectory(self.times + waiting + queueing * done, self.points)


def timed(
    corners: Array, speed: float, acceleration: float, velocity: Array, spacing: float
) -> Trajectory:
    """Return the quickest drive along ``corners`` ``(corners, d)``, from a ``velocity`` to rest.

    At ``s`` metres from a corner that allows the speed ``c``, the speed is at most
    ``√(c² + 2 acceleration s)``, and it never exceeds ``speed``.
    """
    moves = np.diff(corners, axis=0)
    lengths = np.linalg.norm(moves, axis=1) + 1e-9
    headings = moves / lengths[:, None]
    marks = np.r_[0.0, lengths.cumsum()]
    along = np.linspace(0, marks[-1], int(2 * marks[-1] / spacing) + 3)
    turns = np.linalg.norm(np.diff(headings, axis=0), axis=1)
    first = np.clip(velocity @ headings[0], 0.0, speed)
    # Squared speeds at the corners, from which it can get away with its acceleration.
    squares = np.r_[first**2, acceleration * _ROUNDED * spacing / (turns + 1e-9), 0.0]
    reached = squares + 2 * acceleration * np.abs(along[:, None] - marks)
    speeds = np.minimum(np.sqrt(reached.min(axis=1)), speed)
    seconds = 2 * np.diff(along) / (speeds[:-1] + speeds[1:])
    points = np.column_stack([np.interp(along, marks, axis) for axis in corners.T])
    return Trajectory(np.r_[0.0, seconds.cumsum()], points)


def straightened(start: Array, nodes: Array, end: Array, free: FreeSpace, wanted: float) -> Array:
    """Return few corners near ``nodes`` (Douglas and Peucker). A lane in a door stays a lane.

    No corner is cut to less than the ``wanted`` clearance.
    """
    points = np.vstack([start[:2], nodes, end[:2]])
    room = clearances(free.grid, points, points, _OPEN * wanted)
    allowed = np.maximum(_STRAIGHTENED * (room - free.passing), free.spacing / 4)
    kept = [0]
    pending = [len(points) - 1]
    while pending:
        a, b = kept[-1], pending[-1]
        line = points[b] - points[a]
        away = points[a + 1 : b] - points[a]
        along = np.clip(away @ line / (line @ line + 1e-300), 0.0, 1.0)
        excess = np.linalg.norm(away - along[:, None] * line, axis=1) / allowed[a + 1 : b]
        needed = min(room[a : b + 1].min(), wanted)
        if not len(excess) or (
            excess.max() <= 1
            and clearances(free.grid, points[[a]], points[[b]], needed)[0] >= 0.98 * needed
        ):
            kept.append(pending.pop())
        else:
            pending.append(a + 1 + int(excess.argmax()))
    corners = points[kept]
    if len(start) == 2:
        return corners
    covered = np.r_[0.0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum() + 1e-9]
    return np.column_stack([corners, start[2] + (end[2] - start[2]) * covered / covered[-1]])
