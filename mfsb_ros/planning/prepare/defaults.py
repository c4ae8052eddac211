"""Keep what nobody wrote from being the reason for a refusal: the noise, and some spreads."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mfsb_ros.model.dynamics import Dynamics, Schedule
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.transition import discretise
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.prepare.rest import velocity_indices

_HELD = 4  # steps of noise that a spread must hold: feedback needs a few to remove it
_SPEED_NOISE = 0.07  # of the speed limit, that one step of noise may add
_FIT = 3  # standard deviations that must fit into a passage
_ROOMY = 0.5  # of the most that would do, to which a default noise is lowered


def widened(target: Mixture, dynamics: Dynamics, end: float, step: float) -> Mixture:
    """Return ``target`` with its assumed spreads no tighter than the noise allows at ``step``."""
    if target.assumed is None:
        return target
    variances = np.einsum("kii->ki", target.covariances)
    needed = _deviations(dynamics, end, _HELD * step) ** 2
    more = np.where(target.assumed, np.maximum(needed - variances, 0), 0.0)
    if not more.any():
        return target
    return replace(target, covariances=target.covariances + more[..., None] * np.eye(more.shape[1]))


def speed_noise(scenario: Scenario, step: float) -> float:
    """Return how many times too much one step's noise is for the speed limit."""
    limits = scenario.limits
    velocity = velocity_indices(scenario.dynamics, scenario.position_indices)
    if limits is None or limits.speed is None or velocity is None:
        return 0.0
    added = _deviations(scenario.dynamics, 0.0, step)[list(velocity)].max()
    return float(added / (_SPEED_NOISE * limits.speed))


def passage_noise(scenario: Scenario, step: float, clearance: float) -> float:
    """Return how many times too much the noise of two steps is for a passage's ``clearance``."""
    added = _deviations(scenario.dynamics, 0.0, 2 * step)[list(scenario.position_indices)].max()
    return float(_FIT * added / clearance)


def with_bearable_noise(scenario: Scenario, steps: list[float]) -> tuple[Scenario, tuple[str, ...]]:
    """Lower a default noise that the legs' shortest ``steps``, in seconds, could not hold."""
    excess = 0.0
    for goal, step in zip(scenario.goals, steps, strict=True):
        spreads = np.sqrt(np.einsum("kii->ki", goal.target.covariances))
        written = spreads > 0
        if goal.target.assumed is not None:
            written &= ~goal.target.assumed
        needed = np.broadcast_to(_deviations(scenario.dynamics, 0.0, 2 * step), spreads.shape)
        excess = max(
            excess,
            speed_noise(scenario, step),
            (needed[written] / spreads[written]).max(initial=0.0),
        )
    if excess <= 1:
        return scenario, ()
    old = scenario.dynamics.noise
    factor = float(f"{_ROOMY * old.values.max() / excess:.1g}") / old.values.max()
    dynamics = replace(scenario.dynamics, noise=Schedule(old.times, factor * old.values))

    def calmer(mixture: Mixture) -> Mixture:
        scales = np.ones(mixture.means.shape)
        if mixture.assumed is not None:
            scales[mixture.assumed] = factor
            scales[:, list(scenario.position_indices)] = 1.0
        return replace(
            mixture, covariances=mixture.covariances * scales[:, None] * scales[..., None]
        )

    goals = tuple(replace(goal, target=calmer(goal.target)) for goal in scenario.goals)
    initial = None if scenario.initial is None else calmer(scenario.initial)
    warning = (
        "the default noise is too much for this job, so the plan assumes "
        f"{factor * old.values.max():g}; write 'noise' if you know it"
    )
    return replace(scenario, dynamics=dynamics, initial=initial, goals=goals), (warning,)


def _deviations(dynamics: Dynamics, end: float, span: float) -> Array:
    """Return the standard deviations ``(n,)`` that noise adds in ``span`` seconds up to ``end``."""
    with np.errstate(all="ignore"):
        noise = discretise(dynamics, np.array([max(end - span, 0.0)]), span).noise[0]
    return np.nan_to_num(np.sqrt(np.abs(np.diag(noise))), posinf=0.0)
