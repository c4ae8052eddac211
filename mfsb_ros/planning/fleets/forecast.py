"""Turn the paths that a fleet will drive into bridges, one for each robot.

A robot has no noise of its own, but its neighbours jostle it. The forecast takes that as noise,
under a feedback that is loose in the open and tight beside an obstacle and at both ends.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from mfsb_ros.geometry.clearance import EdgeGrid, clearances
from mfsb_ros.model.dynamics import Dynamics
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import Leg
from mfsb_ros.model.transition import discretise
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.matrices import sandwich

_TIGHTEST = 0.15  # margins: the least spread, which is about that of a robot's pose
_LOOSEST = 0.75  # spacings: the spread in the open, where a robot may end up in the next lane
_STIFFEST = 0.6  # radians a step: the highest bandwidth that held commands follow well
_DAMPING = 0.8
_FORESIGHT = 12  # steps that the stiffest feedback needs to narrow the loosest spread
_MOST_STEPS = 400
_MOST_STATES = 600_000  # steps times robots, which bounds the size of the plan
_FEWEST_STEPS = 2 * _FORESIGHT


class Paths(NamedTuple):
    """What the robots do on one leg."""

    times: Array  # (samples,) seconds from the leg's start; the last is its end
    positions: Array  # (samples, robots, dimensions)
    velocities: Array  # (robots, dimensions), at the start
    targets: Indices  # (robots,): the component of the target that each ends in


def forecast_steps(seconds: float, fleet: Fleet) -> int:
    """Return enough steps for a leg that a robot moves half a spacing in each."""
    wanted = math.ceil(2 * seconds * fleet.each("max_speed").max() / fleet.spacing)
    return max(min(wanted, _MOST_STEPS, _MOST_STATES // len(fleet)), _FEWEST_STEPS)


def jostled(model: str, dimensions: int, step: float, fleet: Fleet) -> Dynamics:
    """Return the integrator whose noise the stiffest feedback holds to the tightest spread."""
    spread, rate = _TIGHTEST * fleet.margin, _STIFFEST / step
    gain = 4 * _DAMPING * rate**3 if model == "double_integrator" else 2 * rate
    return Dynamics.named(model, dimensions, spread * math.sqrt(gain))


def forecast(
    paths: Paths,
    start: float,
    steps: int,
    sources: Indices,
    dynamics: Dynamics,
    fleet: Fleet,
    grid: EdgeGrid,
    risk: float,
) -> Leg:
    """Return the leg of ``paths``, from ``start`` seconds on, under ``jostled`` dynamics."""
    count, dimensions = paths.positions.shape[1:]
    step, order = paths.times[-1] / steps, dynamics.state_size // dimensions
    means, feedforward = _means(paths, steps, order)
    flat = means[..., :dimensions].reshape(-1, dimensions)
    sigmas, radius = math.sqrt(-2 * math.log(risk)), fleet.each("radius").max()
    loosest = max(_LOOSEST * fleet.spacing, _TIGHTEST * fleet.margin)
    room = clearances(grid, flat, flat, radius + sigmas * loosest) - radius
    spreads = room.reshape(count, -1) / sigmas
    spreads[:, -1] = 0.0
    spreads = minimum_filter1d(spreads, _FORESIGHT + 1, origin=-(_FORESIGHT // 2), mode="nearest")
    covariances, gains = _feedback(np.maximum(spreads[:, :-1], 1e-9), step, dynamics, fleet)
    return Leg(
        start,
        step,
        np.full(count, 1 / count),
        sources,
        paths.targets,
        ("direct",) * count,
        means,
        covariances,
        feedforward,
        gains,
    )


def _means(paths: Paths, steps: int, order: int) -> tuple[Array, Array]:
    """Return means and commands that obey an integrator of this ``order`` exactly."""
    step = paths.times[-1] / steps

    def at(times: Array) -> Array:
        place = np.interp(times, paths.times, np.arange(len(paths.times)))
        before = np.minimum(place.astype(np.int64), len(paths.times) - 2)
        share = (place - before)[:, None, None]
        mixed = (1 - share) * paths.positions[before] + share * paths.positions[before + 1]
        return mixed.swapaxes(0, 1)

    if order == 1:
        positions = at(step * np.arange(steps + 1))
        return positions, np.diff(positions, axis=1) / step
    # The control points of a quadratic spline. A doubled one is a standstill.
    points = at(step * np.r_[0, 0, np.arange(1.5, steps - 1), steps, steps])
    points[:, :2] += step / 2 * np.stack([-paths.velocities, paths.velocities], axis=1)
    velocities = np.diff(points, axis=1) / step
    means = np.concatenate([(points[:, :-1] + points[:, 1:]) / 2, velocities], axis=2)
    return means, np.diff(velocities, axis=1) / step


def _feedback(spreads: Array, step: float, dynamics: Dynamics, fleet: Fleet) -> tuple[Array, Array]:
    """Return covariances and gains under which the noise settles at ``spreads`` (robots, N)."""
    dimensions, (count, steps) = dynamics.input_size, spreads.shape
    axis = np.arange(0, dynamics.state_size, dimensions)  # all axes behave alike
    transition = discretise(dynamics, np.zeros(1), step)
    own, noise = transition.own[0, axis], transition.noise[0][np.ix_(axis, axis)]
    intensity = float(dynamics.noise.values.max()) ** 2
    if len(axis) == 2:
        rates = np.minimum(np.cbrt(intensity / (4 * _DAMPING * spreads**2)), _STIFFEST / step)
        gains = -np.stack([rates**2, 2 * _DAMPING * rates], axis=-1)[:, :, None]
    else:
        gains = -np.minimum(intensity / (2 * spreads**2), _STIFFEST / step)[:, :, None, None]
    loops = own[:, axis] + own[:, [dynamics.state_size]] @ gains
    covariances = np.empty((count, steps + 1, len(axis), len(axis)))
    covariances[:, 0] = np.diag(
        (_TIGHTEST * fleet.margin * (_STIFFEST / step) ** np.arange(len(axis))) ** 2
    )
    for k in range(steps):
        covariances[:, k + 1] = sandwich(loops[:, k], covariances[:, k]) + noise
    identity = np.eye(dimensions)[None, None]
    return np.kron(covariances, identity), np.kron(gains, identity)
