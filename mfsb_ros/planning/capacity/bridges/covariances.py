"""The covariances and the gains of a fleet's bridges: covariance steering inside their tubes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mfsb_ros.geometry.floor.free_space import FreeSpace
from mfsb_ros.model.scenario import DEFAULT_RISK, Scenario
from mfsb_ros.model.transition import Transitions
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.planning.capacity.bridges.tubes import Tube, fitted, free_covariances, tube, with_room
from mfsb_ros.planning.capacity.components.groups import Groups
from mfsb_ros.planning.solvers.riccati import forward
from mfsb_ros.planning.solvers.waypoints import steer_through

POSE_SPREAD = 0.15  # margins: the spread of a single robot, which is about that of its pose
_KNOT_SPACINGS = 3.0  # of path from one knot to the next, at least,
_KNOT_SPREADS = 2.0  # and so many spreads of the target's cells
_FEWEST_STEPS = 4  # between two knots, which feedback needs to set a whole covariance
_NOISE_STEPS = 3.0  # steps' worth of noise that every covariance allows for
_THINNEST = 0.1  # of a single robot's spread, below which a wall narrows nothing
_MOST_NOISE = 0.5  # spacings: the most spread that the noise may add
_TRIES = 3  # each with a third of the risk at a wall
_STILL = 1e-3  # margins in a step


def wall_sigmas(scenario: Scenario, risk_share: float) -> float:
    """Return the standard deviations that a bridge keeps from a wall at this share of the risk."""
    risks = [wall.risk for route in scenario.routes for wall in route.walls if wall.risk]
    if scenario.risk:
        risks.append(scenario.risk)
    risk = min(risks, default=DEFAULT_RISK)
    return max(float(-ndtri(risk_share * risk)), 1.0)


@dataclass(frozen=True, eq=False)
class BridgeCovariances:
    """The covariance part of the bridges of one leg, whose ``means`` are known."""

    scenario: Scenario
    groups: Groups
    free: FreeSpace
    transitions: Transitions
    times: Array  # (N + 1,)
    routes: tuple[str, ...]
    means: Array  # (bridges, N + 1, d), of the position

    def solve(self, method: str, risk_share: float) -> tuple[Array, Array]:
        """Return gains ``(bridges, N, m, n)`` and covariances ``(bridges, N + 1, n, n)``.

        They spend ``risk_share`` of the risk at most, unless the noise forbids that.
        """
        scenario = self.scenario
        sizes = self.groups.sizes
        moves = np.diff(self.means, axis=1)
        lengths = np.linalg.norm(moves, axis=2)
        pose = (POSE_SPREAD * self.free.margin) ** 2 * np.eye(moves.shape[2])
        first, last = self.groups.start.covariances + pose, self.groups.end.covariances + pose
        # A bridge that goes nowhere changes its spread evenly in time.
        covered = np.pad((lengths + _STILL * self.free.margin).cumsum(axis=1), ((0, 0), (1, 0)))
        loose = free_covariances(first, last, covered / covered[:, -1:]) + self._added_by_noise()
        knots = self._knots(lengths.max(), last)
        walls = tube(scenario, self.times, self.routes, self.means, loose)
        headings = moves / np.maximum(lengths, _STILL * self.free.margin)[..., None]
        headings = np.pad(headings[:, knots[1:-1]], ((0, 0), (1, 1), (0, 0)))
        least = _THINNEST * POSE_SPREAD * self.free.margin
        step = self.times[1] - self.times[0]
        for attempt in range(_TRIES):
            sigmas = wall_sigmas(scenario, risk_share / 3**attempt)
            wanted = fitted(loose[:, knots], walls, knots, sigmas, least)
            wanted = with_room(wanted, headings, sizes, self.free.spacing)
            wanted = self._states(fitted(wanted, walls, knots, sigmas, least), knots)
            gains, covariances = steer_through(self.transitions, step, knots, wanted, method)
            steered = self._positions(covariances)
            nearest = tube(scenario, self.times, self.routes, self.means, steered)
            if (sizes @ nearest.risks(steered)).max() <= risk_share * scenario.budget * sizes.sum():
                break
            walls = Tube(*map(np.concatenate, zip(walls, nearest, strict=True)))
        return gains, covariances

    def _added_by_noise(self) -> Array:
        """Return the covariance ``(N + 1, d, d)`` that the noise adds between the two ends.

        Least effort lets it grow, as in a Brownian bridge, up to a spread that neighbours allow.
        """
        own, noise = self.transitions.own, self.transitions.noise
        steps, size, width = own.shape
        idle = np.zeros((steps, width - size, size))
        unsteered = self._positions(forward(own, noise, idle, np.zeros((size, size)))[None])[0]
        variances = np.einsum("kii->k", unsteered) / unsteered.shape[1]
        variances = np.fmin(
            np.fmin(variances, variances[::-1]) / 4, (_MOST_NOISE * self.free.spacing) ** 2
        )
        return variances[:, None, None] * np.eye(unsteered.shape[1])

    def _knots(self, stride: float, covariances: Array) -> Indices:
        """Return the steps at which the covariances are prescribed."""
        steps = len(self.times) - 1
        spread = math.sqrt(np.median(covariances[:, 0, 0]))
        metres = max(_KNOT_SPACINGS * self.free.spacing, _KNOT_SPREADS * spread)
        pieces = int(min(steps * stride / metres, steps / _FEWEST_STEPS))
        return np.round(np.linspace(0, steps, max(pieces, 1) + 1)).astype(np.int64)

    def _states(self, covariances: Array, knots: Indices) -> Array:
        """Return covariances of the state, in which all but the position is as noise leaves it."""
        noise = self.transitions.noise
        position = list(self.scenario.position_indices)
        floor = _NOISE_STEPS * noise[np.maximum(knots - 1, 0)]
        calm = (_THINNEST * POSE_SPREAD * self.free.margin) ** 2 * np.eye(noise.shape[1])
        states = np.tile(floor + calm, (len(covariances), 1, 1, 1))
        states[:, :, np.c_[position], position] += covariances
        return states

    def _positions(self, covariances: Array) -> Array:
        position = list(self.scenario.position_indices)
        return covariances[:, :, np.c_[position], position]
