"""A plan's mixture policy at any time, for commands that are held for any period."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from mfsb_ros.model.plan import Leg, PlanData
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.matrices import matvec, transposed, whitening
from mfsb_ros.policy.mean_field import StateSum
from mfsb_ros.policy.mixture import MixturePolicy
from mfsb_ros.policy.regulator import Regulator

_SAMPLES = 8  # instants at which time-varying dynamics get an LQR gain
_SLIVER = 1e-6  # of a step: a time this near the end of one has reached it, but for rounding


class Policy:
    """The commands of ``plan``, each held for ``period`` seconds; None is for an instant."""

    def __init__(self, plan: PlanData, period: float | None = None) -> None:
        self.plan = plan
        self._period = period
        self._dynamics = plan.scenario.dynamics
        self._position = list(plan.scenario.position_indices)
        rest = np.delete(np.arange(self._dynamics.state_size), self._position)
        self._order = np.r_[self._position, rest]
        self._regulators: dict[int, Regulator] = {}
        self._transitions: dict[Leg, Array] = {}
        self._last: tuple[float, MixturePolicy] | None = None

    def commands(
        self,
        time: float,
        states: Array,
        mean_field: Array | None = None,
        bridges: Indices | None = None,
        rng: np.random.Generator | None = None,
    ) -> Array:
        """Return each agent's command: that of its bridge, else drawn by ``rng``, else weighted.

        A bridge of -1 is none. The mixture is evaluated in the world frame, and the empirical
        ``mean_field`` only has its own deviation from the plan cancelled.

        ``states`` is ``(agents, n)``, ``mean_field`` is ``(n,)`` and ``bridges`` is ``(agents,)``.
        The default mean field is the average of the states, as in equation (2) of the paper.
        """
        mixture = self.law(time)
        if bridges is None:
            commands = mixture.weighted(states) if rng is None else mixture.sampled(states, rng)
        else:
            commands = mixture.assigned(states, bridges)
            free = bridges < 0
            if free.any():
                commands[free] = mixture.weighted(states[free])
        if self._dynamics.interacts:
            if mean_field is None:
                mean_field = StateSum.of(states).mean
            commands -= self._cancelling(time) @ (mean_field - mixture.mean_field)
        return commands

    def law(self, time: float) -> MixturePolicy:
        """Return the mixture policy at ``time``; from the horizon on, it holds the target."""
        last = self._last
        if last is None or last[0] != time:  # a tick asks several times
            last = self._last = time, self._mixture_policy(time)
        return last[1]

    def regulator(self, time: float) -> Regulator:
        """Return the regulator for the dynamics near ``time``."""
        plan = self.plan
        share = 1.0 if self._dynamics.is_constant else min(max(time / plan.horizon, 0.0), 1.0)
        sample = round(share * _SAMPLES)
        if sample not in self._regulators:
            period = self._period or max(leg.step for leg in plan.legs)
            then = sample / _SAMPLES * plan.horizon
            self._regulators[sample] = Regulator(
                self._dynamics, self._position, then, period, plan.horizon
            )
        return self._regulators[sample]

    def prepare(self) -> None:
        """Do now all the work that would else make one control tick late."""
        for leg in self.plan.legs:
            self._steps(leg)
        for time in np.linspace(0.0, self.plan.horizon, _SAMPLES + 1):
            self.commands(time, self.plan.legs[0].means[:, 0])

    def _mixture_policy(self, time: float) -> MixturePolicy:
        index, at = self.plan.locate(time)
        leg = self.plan.legs[index]
        if at >= leg.steps - _SLIVER:
            return self._hold
        means, covariances, loop = (
            part[:, 0] for part in leg.moments(self._dynamics, np.array([at]))
        )
        k = math.floor(at + 1e-9)
        # Between steps, the held command is replaced by its expectation given the present state.
        back = loop  # the expected deviation at step k, from the present one
        if at - k > 1e-9:
            back = transposed(np.linalg.solve(covariances, loop @ leg.covariances[:, k]))
        feedforward, gains = leg.feedforward[:, k], leg.gains[:, k] @ back
        if self._period is not None and at + self._period / leg.step > k + 1 + _SLIVER:
            feedforward, gains = self._averaged(leg, at, self._period / leg.step, gains)
        whiteners = whitening(covariances[:, self._order[:, None], self._order])
        return MixturePolicy(
            leg.weights,
            means,
            whiteners,
            self._order,
            len(self._position),
            feedforward,
            gains,
            self.regulator(time).lqr_gain,
        )

    def _averaged(self, leg: Leg, at: float, length: float, gains: Array) -> tuple[Array, Array]:
        """Return the mean of the commands expected over the ``length`` steps from ``at``."""
        k = math.floor(at + 1e-9)
        last = min(math.ceil(at + length - _SLIVER), leg.steps)
        edges = np.clip(np.arange(k, last + 1), at, at + length)
        shares = np.diff(edges) / length
        size = self._dynamics.state_size
        own = self._steps(leg)
        # A first-order share of the step that is under way is accurate enough for a gain.
        onward = np.eye(size) + (k + 1 - at) * (
            own[k, :, :size] - np.eye(size) + own[k, :, size:] @ gains
        )
        total = shares[0] * gains
        for step, share in enumerate(shares[1:], k + 1):
            gains = leg.gains[:, step] @ onward
            total = total + share * gains
            onward = own[step, :, :size] @ onward + own[step, :, size:] @ gains
        return matvec(transposed(leg.feedforward[:, k:last]), shares), total

    def _steps(self, leg: Leg) -> Array:
        if leg not in self._transitions:
            self._transitions[leg] = leg.transitions(self._dynamics).own
        return self._transitions[leg]

    @cached_property
    def _hold(self) -> MixturePolicy:
        leg, position = self.plan.legs[-1], np.array(self._position)
        regulator = self.regulator(leg.end)
        spreads = leg.covariances[:, -1][:, position[:, None], position]
        _, first, target = np.unique(leg.targets, return_index=True, return_inverse=True)
        gains = np.array([regulator.holding(spread) for spread in spreads[first]])[target]
        means, commands = regulator.rest(leg.means[:, -1, position], leg.weights)
        return MixturePolicy(
            leg.weights,
            means,
            whitening(spreads),
            position,
            len(position),
            commands,
            gains,
            regulator.lqr_gain,
        )

    def _cancelling(self, time: float) -> Array:
        """Return ``B⁺ A_mean``."""
        if self._dynamics.is_constant:
            return self._constant_cancelling
        return np.linalg.pinv(self._dynamics.input.at(time)) @ self._dynamics.interaction.at(time)

    @cached_property
    def _constant_cancelling(self) -> Array:
        return np.linalg.pinv(self._dynamics.input.values[0]) @ self._dynamics.interaction.values[0]
