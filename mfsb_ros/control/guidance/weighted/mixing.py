"""The compiled loops of the weighted policy for bodies."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.guidance.weighted.flows import Flows
from mfsb_ros.geometry.obstacles.clearance import EdgeGrid, clearance
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import TINY, ZERO, Triple, dot, norm, plus, row, store, unit

_SLIGHT = 0.01  # of a robot's largest weight, below which a bridge is left out
_HIDDEN = 0.05  # the factor on the weight of a bridge that is behind a wall
_SIGHT = 1e-3  # metres that a line of sight keeps from the obstacles
_WIDEST = 2.0  # standard deviations; further out, a robot moves as those on that ellipse do
_POSSIBLE = 0.75  # of the needed clearance: the safety filter slides a robot past such a corner
_FURTHEST = 20.0  # steps along a bridge's way, to the point beside a robot
_TURNS = 4  # directions that are tried between a blocked velocity and the way to its bridge


class Mixed(NamedTuple):
    """The weighted mean over the bridges, for each robot."""

    carries: Array  # (robots, 3): the velocity of their means
    stretches: Array  # (robots, 3): what their change of shape adds
    scores: Array  # (robots, 3): the gradient of their log-densities
    shifts: Array  # (robots, 3): the way from their means to their ends
    behind: Array  # standard deviations by which it trails them
    outside: Array  # metres from the ellipse of the likeliest
    remaining: Array  # metres that they have yet to go
    likeliest: Indices

    @classmethod
    def zeros(cls, count: int) -> Mixed:
        """Return that of ``count`` robots, yet to be filled in."""
        return cls._make(
            [*np.zeros((4, count, 3)), *np.zeros((3, count)), np.zeros(count, np.int64)]
        )


@kernel
def _times(matrices: Array, step: int, bridge: int, vector: Triple) -> Triple:
    matrix = matrices[step, bridge]
    return dot(row(matrix, 0), vector), dot(row(matrix, 1), vector), dot(row(matrix, 2), vector)


@kernel
def _is_clear(grid: EdgeGrid, start: Triple, end: Triple, room: float) -> bool:
    return clearance(grid, start, end, room) >= room


@kernel
def dim_hidden(odds: Array, positions: Array, steps: Indices, flows: Flows, grid: EdgeGrid) -> None:
    """Lower the ``odds`` ``(robots, bridges)`` of bridges out of sight, and make rows sum to 1."""
    for robot in range(len(positions)):
        total = 0.0
        for bridge in range(odds.shape[1]):
            if odds[robot, bridge] < _SLIGHT:
                odds[robot, bridge] *= _HIDDEN
            else:
                mean = row(flows.means[steps[robot]], bridge)
                if not _is_clear(grid, row(positions, robot), mean, _SIGHT):
                    odds[robot, bridge] *= _HIDDEN
            total += odds[robot, bridge]
        for bridge in range(odds.shape[1]):
            odds[robot, bridge] /= total


@kernel
def mix(
    weights: Array, robots: Indices, positions: Array, at: Array, flows: Flows, out: Mixed
) -> None:
    """Fill in the rows ``robots`` of ``out``, for ``positions`` at the leg's steps ``at``.

    This is equation (11) of the paper, for ``weights`` ``(robots, bridges)``.
    """
    last = len(flows.means) - 1
    for index in range(len(robots)):
        robot = robots[index]
        step = min(int(at[index]), last)
        after = min(step + 1, last)
        part = at[index] - step
        best = np.argmax(weights[index])
        carry, stretch, score, shift = ZERO, ZERO, ZERO, ZERO
        total = behind = remaining = 0.0
        for bridge in range(weights.shape[1]):
            weight = weights[index, bridge]
            if weight < _SLIGHT * weights[index, best]:
                continue
            mean, velocity = row(flows.means[step], bridge), row(flows.velocities[step], bridge)
            mean = plus(mean, plus(row(flows.means[after], bridge), mean, -1.0), part)
            offset = plus(row(positions, index), mean, -1.0)
            pull = _times(flows.precisions, step, bridge, offset)
            inside = min(_WIDEST / math.sqrt(dot(pull, offset) + TINY), 1.0)
            if bridge == best:
                out.outside[robot] = (1 - inside) * norm(offset)
            heading = unit(velocity)
            sharpness = dot(heading, _times(flows.precisions, step, bridge, heading))
            total += weight
            # A robot that trails its bridge has yet to take the turns that the mean has taken.
            lead = dot(offset, heading) * inside / (norm(velocity) * flows.step + TINY)
            beside = step + round(min(max(lead, -_FURTHEST), _FURTHEST))
            course = row(flows.velocities[min(max(beside, 0), last)], bridge)
            course = unit(course) if norm(course) > norm(velocity) / 2 else heading
            carry = plus(carry, course, weight * norm(velocity))
            stretch = plus(stretch, _times(flows.gradients, step, bridge, offset), weight * inside)
            score = plus(score, pull, -weight)
            shift = plus(shift, plus(row(flows.means[last], bridge), mean, -1.0), weight)
            behind -= weight * dot(pull, velocity) / math.sqrt(sharpness + TINY)
            remaining += weight * flows.remaining[step, bridge]
        store(out.carries, robot, plus(ZERO, carry, 1 / total))
        store(out.stretches, robot, plus(ZERO, stretch, 1 / total))
        store(out.scores, robot, plus(ZERO, score, 1 / total))
        store(out.shifts, robot, plus(ZERO, shift, 1 / total))
        out.behind[robot] = behind / (norm(carry) + TINY)
        out.remaining[robot] = remaining / total
        out.likeliest[robot] = best


@kernel
def measured_scores(positions: Array, pairs: Indices, width: float) -> Array:
    """Return the gradient of the measured log-density at each robot, ``(robots, 3)``.

    The density is a sum of Gaussians of this ``width``, over the ``pairs`` of neighbours.
    """
    scores, densities = np.zeros((len(positions), 3)), np.full(len(positions), 0.3)
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        offset = plus(row(positions, j), row(positions, i), -1.0)
        height = math.exp(-dot(offset, offset) / (2 * width**2))
        store(scores, i, plus(row(scores, i), offset, height))
        store(scores, j, plus(row(scores, j), offset, -height))
        densities[i] += height
        densities[j] += height
    for i in range(len(positions)):
        store(scores, i, plus(ZERO, row(scores, i), 1 / (width**2 * densities[i])))
    return scores


@kernel
def along_tubes(
    velocities: Array,
    positions: Array,
    steps: Indices,
    bridges: Indices,
    needed: Array,
    flows: Flows,
    grid: EdgeGrid,
    lookahead: float,
) -> Mask:
    """Turn ``velocities`` that lead into a wall toward the ways of their ``bridges``.

    Each must keep the ``needed`` clearance for ``lookahead`` metres. Return who sees no such way.
    """
    lost = np.zeros(len(positions), dtype=np.bool_)
    for robot in range(len(positions)):
        position, nominal, bridge = row(positions, robot), row(velocities, robot), bridges[robot]
        ahead = plus(position, unit(nominal), lookahead)
        if _is_clear(grid, position, ahead, needed[robot]):
            continue
        room = 0.99 * clearance(grid, position, position, needed[robot])
        if _is_clear(grid, position, ahead, room):
            continue
        step = steps[robot]
        furthest = flows.remaining[step, bridge] - lookahead
        while step + 1 < len(flows.means) and flows.remaining[step, bridge] > furthest:
            step += 1
        possible = min(room, _POSSIBLE * needed[robot])
        tries = 1
        while step >= 0 and not _is_clear(grid, position, row(flows.means[step], bridge), possible):
            step -= 1 + tries // 4  # back along the bridge, in growing strides
            tries += 1
        lost[robot] = step < 0
        if lost[robot]:
            continue
        toward = plus(row(flows.means[step], bridge), position, -1.0)
        heading = unit(toward)
        for turn in range(1, _TURNS):
            tried = unit(plus(plus(ZERO, unit(nominal), _TURNS - turn), heading, float(turn)))
            ahead = plus(position, tried, lookahead)
            if dot(tried, heading) > 0 and _is_clear(grid, position, ahead, room):
                heading = tried
                break
        store(velocities, robot, plus(ZERO, heading, norm(nominal)))
    return lost
