"""LQR gains: to bring back a stray, to brake, and to hold a shape after the horizon."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from mfsb_ros.model.dynamics import Dynamics, Schedule
from mfsb_ros.model.transition import discretise
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import root, sandwich, spectral, symmetric

_SPRING = 0.1  # the weight on the position that damps a double integrator well
_LOOSEST, _STIFFEST = 1e-9, 1e3  # bounds on that weight while a shape is held
_BANDWIDTH = 1.0  # rad/s, unless the horizon or the period asks for another
_PER_HORIZON = 20  # radians at least, so that a stray returns well within a short plan
_PER_PERIOD = 0.5  # radians at most, so that held commands still act like continuous ones
_HOLD_ROUNDS = 12  # of fitting the weight to a shape, at most
_HOLD_TOLERANCE = 0.01  # the relative error in the held covariance at which that stops
_MEMORIES = (1.0, 0.99, 0.5)  # factors on the dynamics, tried until the Riccati equation solves


class Rest(NamedTuple):
    """What keeps agents most nearly still."""

    states: Array  # (agents, n)
    commands: Array  # (agents, m)


class Regulator:
    """For the dynamics as they are at ``time``, with commands held for ``period`` seconds.

    Its bandwidth is 1 rad/s, more for a ``horizon`` under 20 s, and less if the period needs it.
    """

    def __init__(
        self, dynamics: Dynamics, position: list[int], time: float, period: float, horizon: float
    ) -> None:
        self._drift, self._interaction, self._input, noise = (
            schedule.at(time) for schedule in dynamics.schedules().values()
        )
        self._position = position
        # Cancel the drift that the input can, so that a robot at rest anywhere stays at rest.
        self._cancel = -np.linalg.pinv(self._input) @ self._drift
        bare = self._drift + self._input @ self._cancel

        def over(seconds: float, source: Array) -> tuple[Array, Array]:
            frozen = Dynamics(*map(Schedule.constant, (bare, 0 * bare, self._input, source)))
            step = discretise(frozen, np.zeros(1), seconds)
            return step.own[0], step.noise[0]

        rate = min(_PER_PERIOD / period, max(_PER_HORIZON / horizon, _BANDWIDTH))
        # The unit of a coordinate is how far a unit of effort moves it at this bandwidth.
        self._unit = np.sqrt(np.abs(np.diag(over(1 / rate, self._input)[1])) / rate)
        self._unit[self._unit == 0] = self._unit.max() or 1.0
        own, spread = over(period, noise)
        size = len(own)
        self._forward = own[:, :size] * self._unit / self._unit[:, None]
        self._lever = own[:, size:] / self._unit[:, None]
        self._noise = spread / np.outer(self._unit, self._unit)
        self.lqr_gain = self._unscaled(self._gain(_SPRING * np.eye(len(position))))

    def rest(self, positions: Array, weights: Array) -> Rest:
        """Return the states and commands that keep a swarm most nearly still at ``positions``.

        ``positions`` is ``(agents, dimensions)``, and ``weights`` ``(agents,)`` sum to 1.
        """
        centre = weights @ positions
        mean = self._balance(self._drift + self._interaction, centre[None])
        own = self._balance(self._drift, positions - centre)
        return Rest(mean.states + own.states, mean.commands + own.commands)

    def brake(self, states: Array) -> Array:
        """Return the commands that bring ``states`` ``(agents, n)`` to rest where they are."""
        still, commands = self.rest(
            states[:, self._position], np.full(len(states), 1 / len(states))
        )
        return commands + (states - still) @ self.lqr_gain.T

    def holding(self, covariance: Array) -> Array:
        """Return the gain under which the noise keeps positions spread by ``covariance``.

        ``covariance`` is ``(dimensions, dimensions)``, and the gain is ``(m, n)``.
        """
        unit, block = self._unit[self._position], np.ix_(self._position, self._position)
        wanted = root(covariance / np.outer(unit, unit))
        weight = _SPRING * np.eye(len(unit))
        for _ in range(_HOLD_ROUNDS):
            gain = self._gain(weight)
            loop = self._forward + self._lever @ gain
            if np.abs(np.linalg.eigvals(loop)).max() >= 1 - 1e-12:
                break
            # The spread goes about as the inverse root of the weight.
            ratio = sandwich(
                np.linalg.inv(wanted), solve_discrete_lyapunov(loop, self._noise)[block]
            )
            if np.abs(ratio - np.eye(len(unit))).max() < _HOLD_TOLERANCE:
                break
            change = np.linalg.solve(wanted, ratio @ wanted)
            weight = spectral(
                symmetric(sandwich(change, weight)), lambda e: np.clip(e, _LOOSEST, _STIFFEST)
            )
        return self._unscaled(gain)

    def _gain(self, position_weight: Array) -> Array:
        weight = np.eye(len(self._unit))
        weight[np.ix_(self._position, self._position)] = symmetric(position_weight)
        effort, lever = np.eye(self._lever.shape[1]), self._lever
        # Forgetting copes with a mode that the input cannot reach at this instant.
        for memory in _MEMORIES:
            forward = memory * self._forward
            try:
                value = solve_discrete_are(forward, lever, weight, effort)
            except (np.linalg.LinAlgError, ValueError):
                continue
            return -np.linalg.solve(effort + lever.T @ value @ lever, lever.T @ value @ forward)
        return np.zeros_like(lever.T)

    def _unscaled(self, gain: Array) -> Array:
        return gain / self._unit + self._cancel

    def _balance(self, drift: Array, positions: Array) -> Rest:
        free = np.delete(np.arange(len(drift)), self._position)
        levers = np.hstack([drift[:, free], self._input])
        solved = -positions @ (np.linalg.pinv(levers) @ drift[:, self._position]).T
        states = np.empty((len(positions), len(drift)))
        states[:, self._position], states[:, free] = positions, solved[:, : len(free)]
        return Rest(states, solved[:, len(free) :])
