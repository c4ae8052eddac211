"""How a flight went."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.policy.arrival import agents_arrived
from mfsb_ros.simulation.sampling import PathSampler
from mfsb_ros.simulation.scoring.violations import ObstacleWatch, off_route

_TRACED = 1000  # agents whose paths are kept
_COMPARED = 20_000  # agents whose final positions are compared with the target
_FRAMES = 400  # about how many points a path has
_LEG_FRAMES = 10  # and how many for each leg, where that is more


@dataclass(frozen=True)
class Scores:
    """How a flight went. Shares are of the swarm, from 0 to 1.

    Attributes:
        agents: How many were scored.
        flown_cost: The agents' mean effort, `∫ ‖u‖² dt` for the command `u`.
        cost_bound: The plan's bound on that.
        distance: The sliced Wasserstein distance from the final positions to the target, in metres.
        sampling_floor: The same for as many points drawn from the target itself.
        arrived: The share that ended in the target.
        target_shares: How the swarm split among the target's components.
        target_weights: How it should have.
        worst_risk: The share that was past a wall or in an obstacle, at the worst instant.
        ever_violated: The share that ever was.
    """

    agents: int
    flown_cost: float
    cost_bound: float
    distance: float
    sampling_floor: float
    arrived: float
    target_shares: tuple[float, ...]
    target_weights: tuple[float, ...]
    worst_risk: float
    ever_violated: float


@dataclass(frozen=True)
class FleetScores(Scores):
    """The scores of robots with bodies. Their cost is that of their accelerations.

    Attributes:
        seconds: How long the flight took.
        contacts: How many robots touched another, an obstacle, the floor or the ceiling.
        least_gap: The narrowest gap between a body and anything else, in metres; 1 at most.
        cover: How far the target is from its nearest robots, where 1 is an even cover.
        promised: The seconds that the first plan promised for this fleet.
        replans: How many later plans were flown.
        gave_up: Whether the run was ended before the shape stood.
    """

    seconds: float
    contacts: int
    least_gap: float
    cover: float
    promised: float
    replans: int
    gave_up: bool


class Bodies(NamedTuple):
    """The robots of a flight, each ``(robots,)``."""

    radii: Array
    alive: Mask


@dataclass(frozen=True, eq=False)
class Flight:
    """The scores of a flight, and what a picture of it needs.

    Attributes:
        scores: `Scores`, or `FleetScores` for robots with bodies.
        states: `(agents, n)`: the states in which they ended.
        times: `(frames,)`: the seconds of each frame.
        paths: `(frames, traced, dimensions)`: the positions in metres of all robots, or of the
            first thousand ideal agents.
        risks: `(frames,)`: the worst share in an obstacle or past a wall since the frame before.
        warnings: Where the rate or the policy does not suit the plan.
        leg_ends: For a fleet, the second at which each leg ended; infinity if it was never begun.
    """

    scores: Scores
    states: Array
    times: Array
    paths: Array
    risks: Array
    bodies: Bodies | None = None
    warnings: tuple[str, ...] = ()
    leg_ends: tuple[float, ...] = ()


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
        self._plan = plan
        self._states = states
        scenario = plan.scenario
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
        self._time = time
        self._states = states
        self._cost += effort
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
            float(agents_arrived(self._plan, places).mean()),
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
    rng = np.random.default_rng(0)
    places = places[:_COMPARED]
    axes = rng.standard_normal((16, places.shape[1]))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    fine = math.ceil(2 * _COMPARED / len(places))  # points of the target for each agent
    reference = np.sort(axes @ target.sample(fine * len(places), rng, exact=True).T)

    def distance(points: Array) -> float:
        return float(np.abs(np.sort(axes @ points.T).repeat(fine, axis=1) - reference).mean())

    floors = [distance(target.sample(len(places), rng)) for _ in range(8)]
    return distance(places), float(np.mean(floors))
