"""The feedback of all bridges at one instant, and the three ways to mix it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.matrices import matvec
from mfsb_ros.policy.weights import BridgeWeights

_REACH = 7.0  # standard deviations: no agent of an undisturbed swarm gets this far
_CHUNK_SIZE = 32_768  # agents times bridges in a chunk, which then stays in the processor's cache
_SHORTEST_CHUNK = 64  # agents: with fewer, the calls would cost more than the work
_LONGEST_CHUNK = 4096  # agents: their monomials have to stay in the cache too


@dataclass(frozen=True, eq=False)
class MixturePolicy:
    """Bridge ``b`` commands ``v_b + K_b (x - μ_b)`` near its mean.

    A plan may be spreading the swarm, and its gain would then push a lost robot further out.
    So the part of a deviation beyond ``_REACH`` standard deviations gets the gain ``lqr_gain``.

    The affine part is equation (7) of the paper. In every method ``states`` is ``(agents, n)``, and
    commands are ``(agents, m)``.
    """

    weights: Array  # (bridges,)
    means: Array  # μ, (bridges, n)
    whiteners: Array  # (bridges, seen, seen): lower triangular, for the ``seen`` coordinates
    seen: Indices  # the coordinates that tell bridges apart, position first
    dimensions: int  # how many of them are the position
    feedforward: Array  # v, (bridges, m)
    gains: Array  # K, (bridges, m, n)
    lqr_gain: Array  # (m, n)

    @cached_property
    def mean_field(self) -> Array:
        """The planned mean state."""
        return self.weights @ self.means

    def weighted(self, states: Array) -> Array:
        """Return the bridges' commands, averaged by the chance that an agent is on each.

        This is equation (11) of the paper. The log-densities are one matrix product with the
        monomials of the state, and so is the average of the gains.
        """
        count, inputs, size = self.gains.shape
        offsets = self.feedforward - matvec(self.gains, self.means - self._weighing.centre)
        affine = np.concatenate([offsets[..., None], self.gains], axis=2).reshape(count, -1)
        table = np.vstack([affine.T, np.ones(count)])
        commands, far = np.empty((len(states), inputs)), np.empty(len(states), dtype=bool)
        for part in self._chunks(len(states)):
            terms = self._weighing.monomials(states[part])
            odds, tops = self._weighing.odds(terms)
            far[part] = tops < -(_REACH**2) / 2
            mixed = table @ odds
            total = np.einsum(
                "ijk,jk->ik", mixed[:-1].reshape(inputs, size + 1, -1), terms[: size + 1]
            )
            np.divide(total, mixed[-1], out=commands[part].T)
        lost = np.flatnonzero(far)
        for part in self._chunks(len(lost)):
            agents = states[lost[part]]
            each = self._commands(agents[:, None], np.arange(count))
            commands[lost[part]] = np.einsum("ab,abi->ai", self.chances(agents), each)
        return commands

    def sampled(self, states: Array, rng: np.random.Generator) -> Array:
        """Return for each agent the command of one bridge, drawn by those chances."""
        bridges = np.empty(len(states), dtype=np.int64)
        for part in self._chunks(len(states)):
            steps = self._odds(states[part]).cumsum(axis=0)
            bridges[part] = (steps < steps[-1] * rng.random(steps.shape[1])).sum(axis=0)
        return self.assigned(states, bridges)

    def assigned(self, states: Array, bridges: Indices) -> Array:
        """Return for each agent the command of its own bridge; ``bridges`` is ``(agents,)``."""
        commands = np.empty((len(states), self.gains.shape[1]))
        for part in self._chunks(len(states)):
            commands[part] = self._commands(states[part], bridges[part])
        return commands

    def chances(self, states: Array) -> Array:
        """Return the chance that each agent is on each bridge, ``(agents, bridges)``.

        These are the weights in equation (11) of the paper.
        """
        odds = self._odds(states)
        return (odds / odds.sum(axis=0)).T

    def log_odds(self, states: Array) -> Array:
        """Return the logarithm of ``chances``, but for a constant for each agent."""
        return self._weighing.logs(self._weighing.monomials(states)).T

    def excess(self, positions: Array, sigmas: float) -> Array:
        """Return the metres by which each position is outside each bridge's ellipse.

        ``positions`` is ``(agents, dimensions)``, and the result is ``(agents, bridges)``.
        """
        count = self.dimensions
        away = positions[:, None] - self.means[:, self.seen[:count]]
        inside = _share_inside(matvec(self.whiteners[:, :count, :count], away), sigmas)
        return np.linalg.norm((1 - inside) * away, axis=2)

    def _chunks(self, agents: int) -> list[slice]:
        length = min(max(_CHUNK_SIZE // len(self.weights), _SHORTEST_CHUNK), _LONGEST_CHUNK)
        return [slice(first, first + length) for first in range(0, agents, length)]

    def _odds(self, states: Array) -> Array:
        return self._weighing.odds(self._weighing.monomials(states)).weights

    @cached_property
    def _weighing(self) -> BridgeWeights:
        return BridgeWeights(self.weights, self.means[None], self.whiteners[None], self.seen)

    def _commands(self, states: Array, bridges: Indices) -> Array:
        """Apply the bridges' gains to the deviations within reach, and the LQR gain to the rest."""
        count, whiteners = self.dimensions, self.whiteners[bridges]
        deviation = states - self.means[bridges]
        near = deviation[..., self.seen]
        # The position is clipped first and the rest given that, so that an odd speed does not
        # make a robot count as far from its bridge.
        position = matvec(whiteners[:, :count, :count], near[..., :count])
        near[..., :count] *= _share_inside(position, _REACH)
        rest = matvec(whiteners[:, count:], near)
        rest *= 1 - _share_inside(rest, _REACH)
        near[..., count:] -= matvec(self._roots[bridges], rest)
        inside = deviation.copy()
        inside[..., self.seen] = near
        planned = self.feedforward[bridges] + matvec(self.gains[bridges], inside)
        return planned + (deviation - inside) @ self.lqr_gain.T

    @cached_property
    def _roots(self) -> Array:
        return np.linalg.inv(self.whiteners[:, self.dimensions :, self.dimensions :])


def _share_inside(whitened: Array, reach: float) -> Array:
    return reach / np.maximum(np.linalg.norm(whitened, axis=-1, keepdims=True), reach)
