"""Covariance steering through a wanted covariance at each of several steps."""

from __future__ import annotations

import numpy as np

from mfsb_ros.model import values
from mfsb_ros.model.transition import Transitions
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.matrices import symmetric
from mfsb_ros.numerics.threads import in_halves
from mfsb_ros.planning.solvers import riccati
from mfsb_ros.planning.solvers.descent import ACCEPTABLE
from mfsb_ros.planning.solvers.noise_floor import NoiseFloor
from mfsb_ros.planning.solvers.steering import CovarianceSteering

_MARGIN = 1.02  # times the noise floor: on the floor itself the multiplier is infinite
_WIDENINGS = 1e-4, 1e-2, 1.0  # of each variance and of the floor, added in turn after a failure
_THREADED = 40  # bridges; fewer spend their time in Python, which threads cannot share


def steer_through(
    transitions: Transitions, step: float, knots: Indices, wanted: Array, method: str = "newton"
) -> tuple[Array, Array]:
    """Return the least-effort gains through the ``wanted`` covariances, and their covariances.

    ``knots`` ``(J + 1,)`` are increasing steps from 0 to ``N``, each ``step`` seconds long.
    ``wanted`` ``(bridges, J + 1, n, n)`` is positive definite. The gains are ``(bridges, N, m,
    n)``. The covariances ``(bridges, N + 1, n, n)`` are those that they produce from the first
    wanted one. ``method`` is ``"newton"`` or ``"sdp"``.

    A covariance that the noise does not allow, or that the solver misses, is widened. Where even
    that fails, as over too few steps to set the whole state, a regulator draws the state in.
    """
    values.choice(method, "method", ("newton", "sdp"))
    steps, size, width = transitions.own.shape
    gains = np.empty((len(wanted), steps, width - size, size))
    covariances = np.empty((len(wanted), steps + 1, size, size))
    covariances[:, 0] = wanted[:, 0]

    def steer(bridges: slice) -> None:
        _steer(
            transitions, step, knots, wanted[bridges], method, gains[bridges], covariances[bridges]
        )

    in_halves(steer, len(wanted), pays=method == "newton" and len(wanted) >= _THREADED)
    return gains, covariances


def _steer(
    transitions: Transitions,
    step: float,
    knots: Indices,
    wanted: Array,
    method: str,
    gains: Array,
    covariances: Array,
) -> None:
    """Fill ``gains`` and ``covariances`` piece by piece, from the first covariance."""
    pieces: dict[bytes, _Piece] = {}
    starts = wanted[:, 0]
    for knot in range(1, len(knots)):
        first = knots[knot - 1]
        last = knots[knot]
        own, noise = np.array(transitions.own[first:last]), np.array(transitions.noise[first:last])
        key = own.tobytes() + noise.tobytes()
        if key not in pieces:
            pieces[key] = _Piece(CovarianceSteering(own, noise, float(step)), method, len(wanted))
        piece = pieces[key]
        piece.solve(starts, wanted[:, knot])
        gains[:, first:last] = piece.gains
        riccati.propagate(own, noise, piece.gains, covariances, first)
        # Starting from the aim, and not from its rounded result, lets equal pieces be recognised.
        starts = covariances[:, last].copy()
        if method == "newton":
            starts[piece.met] = piece.aims[piece.met]


class _Piece:
    """The steps between two knots, and the last solution of each bridge over such steps."""

    def __init__(self, steering: CovarianceSteering, method: str, bridges: int) -> None:
        self._steering = steering
        self._method = method
        self._floor = NoiseFloor(steering.own, steering.noise)
        steps, size, width = steering.own.shape
        self._starts, self._ends, self._multipliers = np.full((3, bridges, size, size), np.nan)
        self.aims = np.empty((bridges, size, size))  # the ends, widened
        self.met = np.zeros(bridges, dtype=bool)  # whether the gains reach the aims
        self.gains = np.empty((bridges, steps, width - size, size))

    def solve(self, starts: Array, ends: Array) -> None:
        """Solve the bridges whose ``starts`` or ``ends`` ``(bridges, n, n)`` have changed."""
        changed = ((starts != self._starts) | (ends != self._ends)).any(axis=(1, 2))
        self._starts = starts
        self._ends = ends
        left = np.flatnonzero(changed)
        for share in (0.0, *_WIDENINGS):
            if not len(left):
                return
            wider = symmetric(ends[left]) * (1 + share * np.eye(ends.shape[1]))
            self.aims[left] = self._floor.widen(wider, _MARGIN + share)
            self._attempt(left)
            left = left[~self.met[left]]
        for bridge in left:
            self.gains[bridge] = self._regulator(self.aims[bridge])

    def _attempt(self, bridges: Indices) -> None:
        steering = self._steering
        starts = self._starts[bridges]
        aims = self.aims[bridges]
        if self._method == "sdp":
            from mfsb_ros.planning.solvers.free_sdp import steer

            for bridge, start, aim in zip(bridges, starts, aims, strict=True):
                gains = steer(steering.own, steering.noise, steering.step, start, aim)
                self.met[bridge] = gains is not None
                self.gains[bridge] = gains if gains is not None else 0.0
            return
        found = steering.solve(starts, aims, self._multipliers[bridges])
        met = found.misses < ACCEPTABLE
        self.met[bridges] = met
        self.gains[bridges] = found.gains
        self._multipliers[bridges[met]] = found.values[met, -1]

    def _regulator(self, aim: Array) -> Array:
        """Return the gains that trade effort against the size of the end, measured by ``aim``."""
        steering = self._steering
        weight = symmetric(np.linalg.inv(aim))
        back = riccati.backward(steering.own, steering.noise, steering.step, weight)
        return back.gains if back.bounded else np.zeros_like(back.gains)
