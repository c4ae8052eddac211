"""Robots with lag and limits behind a flawed network, and a referee with a stopwatch."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from benchmarks.race.jobs import ROBOT

PERIOD, LAG = 0.05, 0.1
STANDS = 1.0  # seconds for which the shape must stand


class Result(NamedTuple):
    seconds: float | None  # until the shape stood; None if it never did
    contacts: int
    gap: float
    paths: np.ndarray  # (frames, robots, 2)


class Link:
    """Delays rows of numbers, and turns those that it loses into NaN."""

    def __init__(self, network, rng):
        self.queue, self.rng = [np.nan] * round(network.get("delay", 0.0) / PERIOD), rng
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
    rng, count = np.random.default_rng(seed), len(job.starts)
    places, yaws = job.starts @ [1, 1j], rng.uniform(-np.pi, np.pi, count)
    speeds, spins, told = np.zeros(count, complex), np.zeros(count), np.zeros((count, 3))
    up, down, alive = Link(job.network, rng), Link(job.network, rng), np.ones(count, bool)
    rim, follow = job.free.boundary, 1 - np.exp(-PERIOD / LAG)
    gaps, paths, since = np.full(count, np.inf), [], None
    for tick in range(round(limit / PERIOD)):
        now = tick * PERIOD
        if job.deaths[1] and tick == round(job.deaths[0] / PERIOD):
            alive[rng.permutation(count)[: job.deaths[1]]] = False
        poses = np.column_stack([places.real, places.imag, yaws])
        poses += job.network.get("noise", 0.0) * rng.standard_normal(poses.shape)
        commands = down.carry(step(now, up.carry(poses, alive)), alive)
        told = np.where(np.isnan(commands), told, commands)
        wish = told[:, 0] + 1j * told[:, 1] * (job.platform != "diff_drive")
        change = follow * (capped(wish, ROBOT["max_speed"]) - speeds)
        speeds = alive * (speeds + capped(change, ROBOT["max_acceleration"] * PERIOD))
        spins = alive * (spins + follow * (capped(told[:, 2], ROBOT["max_turn_rate"]) - spins))
        yaws = yaws + spins * PERIOD
        places = places + speeds * np.exp(1j * yaws) * PERIOD

        points = np.column_stack([places.real, places.imag])
        apart = cKDTree(points).query(points, 2)[0][:, 1] - ROBOT["radius"]
        clear = np.minimum(apart, shapely.distance(rim, shapely.points(points))) - ROBOT["radius"]
        gaps = np.minimum(gaps, clear)
        if tick % 4 == 0:
            paths.append(points)
            since = (now if since is None else since) if job.is_formed(points[alive]) else None
            if since is not None and now >= since + STANDS:
                break
    else:
        since = None
    return Result(since, int((gaps < 0).sum()), float(gaps.min()), np.array(paths))
