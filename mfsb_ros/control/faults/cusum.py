"""Whether robots move as they are told, in position or in heading.

The residual is a cumulative sum of what was commanded less what was seen, with an allowance
(Page's CUSUM). While it is small, the motion is confirmed. Once it is not, the robot is on
probation, and all that it does from then on is set against all that it is told.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.faults.settings import CusumSettings
from mfsb_ros.control.faults.steps import Steps
from mfsb_ros.control.latency import DUE, EARLY, LATE
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import ZERO, Triple, dot, norm, plus, row, store

_LEAST = 1e-300  # guards a division


class Bounds(NamedTuple):
    """Each ``(robots,)``, in metres or radians, for the robots of some ``Steps``."""

    tolerance: Array  # a difference up to this means nothing
    proof: Array  # motion that confirms
    patience: Array  # commanded motion by which that must have come


class Findings(NamedTuple):
    """Each ``(robots,)``, for the robots of some ``Steps``."""

    strayed: Mask  # it has just left its commands, and is on probation from now on
    wrong: Mask  # it moves as it was not told to
    opposed: Mask  # and against its commands
    stuck: Mask


class _Record(NamedTuple):
    confirmed: Mask
    residuals: Array  # commanded, and not seen
    transients: Array
    told: Array  # on probation
    seen: Array


class Cusum:
    """For ``count`` robots. Each begins on probation."""

    def __init__(self, count: int, settings: CusumSettings) -> None:
        self._settings = settings
        self.confirmed = np.zeros(count, dtype=bool)
        self.told = np.zeros((3, count, 3))
        self._record = _Record(
            confirmed=self.confirmed,
            residuals=np.zeros((count, 3)),
            transients=np.zeros((count, 3)),
            told=self.told,
            seen=np.zeros((count, 3)),
        )

    def restart(self, robots: Indices | int) -> None:
        """Put ``robots`` on probation, with a clean record."""
        self.confirmed[robots] = False
        self.clear(robots)

    def clear(self, robots: Indices | int) -> None:
        """Give ``robots`` a clean record."""
        self._record.residuals[robots] = 0.0
        self._record.told[:, robots] = 0.0
        self._record.seen[robots] = 0.0

    def owed(self, robots: Indices | int) -> Array:
        """Return how far ``robots`` may have gone unseen, with the allowance taken back."""
        return self._record.residuals.take(robots, axis=0) / (1 - self._settings.allowance)

    def errors(self, steps: Steps) -> Array:
        """Return how far each step is from any that the commands explain, late ones included."""
        return _errors(steps.seen, steps.told, self.owed(steps.robots), self._settings.allowance)

    def add(self, steps: Steps, counted: Mask, bounds: Bounds) -> Findings:
        """Take in the ``counted`` steps, and return what they show."""
        settings = self._settings
        findings = Findings(*np.zeros((4, len(counted)), dtype=bool))
        _add(
            steps,
            counted,
            np.exp(steps.seconds / -settings.memory),
            np.exp(steps.seconds / -settings.transient),
            settings.allowance,
            settings.least_share,
            bounds,
            self._record,
            findings,
        )
        return findings


_Moves = tuple[Triple, Triple, Triple]  # early, due and late


@kernel
def _moves(told: Array, k: int) -> _Moves:
    return (
        (told[EARLY, k, 0], told[EARLY, k, 1], told[EARLY, k, 2]),
        (told[DUE, k, 0], told[DUE, k, 1], told[DUE, k, 2]),
        (told[LATE, k, 0], told[LATE, k, 1], told[LATE, k, 2]),
    )


@kernel
def _excess(seen: Triple, moves: _Moves, shift: Triple, allowance: float) -> float:
    """Return how far ``seen`` is from every part of the shifted ``moves``, beyond the allowance."""
    least = math.inf
    for told in moves:
        move = plus(told, shift, 1.0)
        share = min(max(dot(seen, move) / (dot(move, move) + _LEAST), 0.0), 1.0)
        nearest = plus(ZERO, move, share)
        least = min(least, norm(plus(seen, nearest, -1.0)) - allowance * norm(nearest))
    return least


@kernel
def _errors(seen: Array, told: Array, owed: Array, allowance: float) -> Array:
    errors = np.empty(len(seen))
    for k in range(len(seen)):
        step = row(seen, k)
        moves = _moves(told, k)
        # What is owed makes a move shorter, for a robot that is early.
        errors[k] = min(
            _excess(step, moves, ZERO, allowance), _excess(step, moves, row(owed, k), allowance)
        )
    return errors


@kernel
def _add(
    steps: Steps,
    counted: Mask,
    kept: Array,
    fading: Array,
    allowance: float,
    least_share: float,
    bounds: Bounds,
    record: _Record,
    findings: Findings,
) -> None:
    """``kept`` and ``fading`` are the shares of the sums and the transients that outlast a step."""
    robots, _, steps_seen, steps_told = steps
    confirmed, residuals, transients, all_told, all_seen = record
    tolerance, proof, patience = bounds
    strayed, wrong, opposed, stuck = findings
    for k in range(len(robots)):
        if not counted[k]:
            continue
        i = robots[k]
        step = row(steps_seen, k)
        early, due, late = _moves(steps_told, k)
        residual = plus(plus(due, step, -1.0), row(residuals, i), kept[k])
        forgiven = allowance * norm(due) if confirmed[i] else 0.0
        left = max(norm(residual) - forgiven, 0.0)
        store(residuals, i, plus(ZERO, residual, left / (norm(residual) + _LEAST)))
        store(transients, i, plus(plus(late, early, -1.0), row(transients, i), fading[k]))
        if confirmed[i]:
            confirmed[i] = left < tolerance[k] + norm(row(transients, i)) / 2
            strayed[k] = not confirmed[i]
            continue

        # It is on probation.
        for delay in range(3):
            for axis in range(3):
                all_told[delay, i, axis] *= kept[k]
                all_told[delay, i, axis] += steps_told[delay, k, axis]
        moves = _moves(all_told, i)
        seen = plus(step, row(all_seen, i), kept[k])
        store(all_seen, i, seen)
        wrong[k] = _excess(seen, moves, ZERO, allowance) > tolerance[k]
        if wrong[k]:
            for move in moves:
                opposed[k] |= dot(seen, move) < -norm(seen) * max(norm(move), proof[k]) / 2
            continue
        shortest = min(norm(moves[EARLY]), norm(moves[DUE]), norm(moves[LATE]))
        sent = norm(moves[EARLY])
        along = dot(seen, moves[EARLY]) / (sent + _LEAST)
        confirmed[i] = along > max(proof[k], least_share * shortest) and sent > proof[k]
        if confirmed[i]:
            store(residuals, i, ZERO)
            store(all_seen, i, ZERO)
            for delay in range(3):
                store(all_told[delay], i, ZERO)
        else:
            stuck[k] = shortest > patience[k]
