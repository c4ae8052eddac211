"""How a flight went."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.policy.arrival import ARRIVED
from mfsb_ros.simulation.sampling import PathSampler
from mfsb_ros.simulation.scoring.violations import ObstacleWatch, off_route

_TRACED = 1000  # agents whose paths are kept
_FRAMES = 400  # about how many points of each
_LEG_FRAMES = 10  # and how many for each leg, where that is more


@dataclass(frozen=True)
class Scores:
    """Shares are of the swarm, and distances in metres."""

    agents: int
    flown_cost: float  # the mean of ∫ |u|² dt
    cost_bound: float
    distance: float  # sliced Wasserstein, from the final positions to the target
    sampling_floor: float  # the same for as many points drawn from the target itself
    arrived: float
    target_shares: tuple[float, ...]
    target_weights: tuple[float, ...]
    worst_risk: float  # past a wall or in an obstacle, at the worst instant
    ever_violated: float


@dataclass(frozen=True)
class FleetScores(Scores):
    """The scores of robots with bodies. Their cost is that of their accelerations."""

    seconds: float
    contacts: int  # robots that touched another, or an obstacle
    least_gap: float  # metres between a body and anything else
    cover: float  # how far the target is from its nearest robot; 1 for an even cover
    promised: float  # the seconds that the first plan needed of this fleet
    replans: int
    gave_up: bool  # whether the run was ended before the shape stood


class Bodies(NamedTuple):
    """The robots of a flight, each ``(robots,)``."""

    radii: Array
    alive: Mask


@dataclass(frozen=True, eq=False)
class Flight:
    """The scores of a flight, and what a picture of it needs."""

    scores: Scores
    states: Array  # (agents, n): where they ended
    times: Array  # (frames,)
    paths: Array  # (frames, some agents, dimensions)
    risks: Array  # (frames,): the worst share in violation since the frame before
    bodies: Bodies | None = None
    warnings: tuple[str, ...] = ()  # of a rate or a policy that does not suit the plan
    leg_ends: tuple[float, ...] = ()  # seconds, for each leg of a fleet; infinite if never begun


class Recorder:
    """Watches agents fly ``plan`` from ``states``, and keeps the paths of the first ``traced``.

    A ``sampler`` is told of all of them.
    """

    def __init__(
        self,
        plan: PlanData,
        states: Array,
        traced: int = _TRACED,
        sampler: PathSampler | None = None,
    ) -> None:
        self._traced = traced
        self._sampler = sampler
        self._interval = plan.horizon / max(_FRAMES, _LEG_FRAMES * len(plan.legs))
        self._plan, self._states, scenario = plan, states, plan.scenario
        self._position = list(scenario.position_indices)
        places = states[:, self._position]
        self._watch = scenario.world and ObstacleWatch(scenario.world, places)
        self._ever = np.zeros(len(states), dtype=bool)
        self._cost = self._risk = 0.0
        self._frames: list[tuple[float, Array, float]] = []
        self._time = 0.0
        self.record(0.0, states, 0.0)

    def record(self, time: float, states: Array, effort: float) -> None:
        """Note the states at ``time``, and the mean effort spent since the last call."""
        self._time, self._states, self._cost = time, states, self._cost + effort
        violating = off_route(self._plan.scenario.routes, time, states)
        self._ever |= violating
        if self._watch:
            inside, touched = self._watch.move(states[:, self._position])
            violating |= inside
            self._ever |= touched
        self._risk = max(self._risk, np.count_nonzero(violating) / len(states))
        if self._sampler is not None:
            self._sampler.note(time, states[:, self._position])
        if not self._frames or time - self._frames[-1][0] >= self._interval:
            self.keep_frame()

    def keep_frame(self) -> None:
        """Make the latest states a point of the paths, as at the end of a leg."""
        if not self._frames or self._time > self._frames[-1][0]:
            self._frames.append(self._frame())
            self._risk = 0.0

    def flight(self, counted: Mask | slice = slice(None)) -> Flight:
        """Return the flight so far. Only the ``counted`` agents need to be at the target."""
        frames = [*self._frames, self._frame()]
        times, paths, risks = (np.array(part) for part in zip(*frames, strict=True))
        target = self._plan.scenario.target.marginal(self._position)
        places = self._states[counted][:, self._position]
        scores = Scores(
            len(places),
            self._cost,
            self._plan.cost_bound,
            *_distance(places, target),
            float((target.distances(places).min(axis=1) < ARRIVED).mean()),
            tuple(target.responsibilities(places).mean(axis=0).tolist()),
            tuple(target.weights.tolist()),
            float(risks.max()),
            float(self._ever.mean()),
        )
        return Flight(scores, self._states, times, paths, risks)

    def _frame(self) -> tuple[float, Array, float]:
        return self._time, self._states[: self._traced, self._position], self._risk


def _distance(places: Array, target: Mixture) -> tuple[float, float]:
    """Return the sliced 1-Wasserstein distance to ``target``, and what chance alone gives."""
    rng, places = np.random.default_rng(0), places[:20_000]
    axes = rng.standard_normal((16, places.shape[1]))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    fine = -(-40_000 // len(places))
    reference = np.sort(axes @ target.sample(fine * len(places), rng, exact=True).T)

    def distance(points: Array) -> float:
        return float(np.abs(np.sort(axes @ points.T).repeat(fine, axis=1) - reference).mean())

    floors = [distance(target.sample(len(places), rng)) for _ in range(8)]
    return distance(places), float(np.mean(floors))
