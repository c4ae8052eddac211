"""Robots with lag and limits behind a flawed network, and a referee with a stopwatch."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from benchmarks.race.jobs import ROBOT

PERIOD = 0.05  # seconds between commands
LAG = 0.1  # seconds, of a robot's velocity behind its command
STANDS = 1.0  # seconds for which the shape must stand


class Result(NamedTuple):
    seconds: float | None  # until the shape stood; None if it never did
    contacts: int
    gap: float
    paths: np.ndarray  # (frames, robots, 2)


class Link:
    """Delays rows of numbers, and turns those that it loses into NaN."""

    def __init__(self, network, rng):
        self.queue = [np.nan] * round(network.get("delay", 0.0) / PERIOD)
        self.rng = rng
        self.loss = network.get("loss", 0.0)

    def carry(self, rows, alive):
        lost = ~alive | (self.rng.random(len(rows)) < self.loss)
        self.queue.append(np.where(lost[:, None], np.nan, rows))
        return self.queue.pop(0) + np.zeros(rows.shape)


def capped(vectors, most):
    """Return complex numbers, each no longer than ``most``."""
    return vectors * most / np.maximum(np.abs(vectors), most)


def run(job, step, limit, seed=0):
    """Call ``step(seconds, poses)`` for body-frame commands until the shape stands."""
    rng = np.random.default_rng(seed)
    count = len(job.starts)
    places = job.starts @ [1, 1j]
    yaws = rng.uniform(-np.pi, np.pi, count)
    speeds = np.zeros(count, complex)  # in each robot's own frame
    spins = np.zeros(count)
    told = np.zeros((count, 3))  # the last command that has reached each robot
    alive = np.ones(count, bool)
    up, down = Link(job.network, rng), Link(job.network, rng)
    rim = job.free.boundary
    follow = 1 - np.exp(-PERIOD / LAG)
    gaps = np.full(count, np.inf)
    paths = []
    since = None  # from when the shape has stood
    for tick in range(round(limit / PERIOD)):
        now = tick * PERIOD
        if job.deaths and tick == round(job.deaths.time / PERIOD):
            alive[rng.permutation(count)[: job.deaths.robots]] = False
        poses = np.column_stack([places.real, places.imag, yaws])
        poses += job.network.get("noise", 0.0) * rng.standard_normal(poses.shape)
        commands = down.carry(step(now, up.carry(poses, alive)), alive)
        told = np.where(np.isnan(commands), told, commands)
        sideways = 0.0 if job.platform == "diff_drive" else told[:, 1]
        wish = told[:, 0] + 1j * sideways
        change = follow * (capped(wish, ROBOT["max_speed"]) - speeds)
        speeds = np.where(alive, speeds + capped(change, ROBOT["max_acceleration"] * PERIOD), 0)
        spin_change = follow * (capped(told[:, 2], ROBOT["max_turn_rate"]) - spins)
        spins = np.where(alive, spins + spin_change, 0)
        yaws = yaws + spins * PERIOD
        places = places + speeds * np.exp(1j * yaws) * PERIOD

        points = np.column_stack([places.real, places.imag])
        apart = cKDTree(points).query(points, 2)[0][:, 1] - ROBOT["radius"]
        clear = np.minimum(apart, shapely.distance(rim, shapely.points(points))) - ROBOT["radius"]
        gaps = np.minimum(gaps, clear)
        if tick % 4 == 0:
            paths.append(points)
            if not job.is_formed(points[alive]):
                since = None
            elif since is None:
                since = now
            elif now >= since + STANDS:
                break
    else:
        since = None
    return Result(since, int((gaps < 0).sum()), float(gaps.min()), np.array(paths))
