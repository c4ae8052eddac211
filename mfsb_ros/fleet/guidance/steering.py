"""Make robots act like ideal agents, under the weighted or the sampled policy."""

from __future__ import annotations

import numpy as np

from mfsb_ros.fleet.guidance.arrival import outside
from mfsb_ros.fleet.policy import FleetPolicy
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import clip_norm, in_space

_LOOK = 0.5  # seconds between two searches for the way back
_PARKED = 2.5  # standard deviations from its target, within which a robot stays where it is


class Steering:
    """Integrates the model's velocity for each robot.

    The policy sees that velocity and not the measured one: lag and noise would else be fed back.
    """

    def __init__(self, fleet: Fleet, rng: np.random.Generator) -> None:
        self._fleet, self._rng = fleet, rng if fleet.policy == "sampled" else None
        self._nominal = np.zeros((len(fleet), 3))
        self._marks, self._looked = np.full((len(fleet), 2), np.nan), -np.inf
        self._policy: FleetPolicy | None = None
        self._rate = 1.0  # the plan's seconds per second; nominal velocities are per plan second

    def guide(
        self,
        policy: FleetPolicy,
        time: float,
        seconds: float,
        state: FleetState,
        moving: Mask,
        field: Array,
    ) -> Array:
        """Return the velocity ``(robots, 3)`` that each of the ``moving`` should have."""
        self._rate, before = policy.time_scaling.rate(time), self._rate
        if policy is not self._policy:  # keep the true velocity over a change of plan
            self._nominal, self._policy = self._nominal * before / self._rate, policy
        self._nominal[~moving] = 0.0
        places, wanted = state.places(policy.surroundings.dimensions), np.zeros_like(self._nominal)
        if time < policy.plan.horizon:
            wanted[moving] = self._integrate(policy, time, seconds, places, moving, field)
        else:
            wanted[moving] = self._parking(policy, places, moving)
            self._nominal = wanted / self._rate
        if not 0 <= time - self._looked < _LOOK * self._rate:
            self._look_for_strays(policy, time, places, moving)
        led = moving & np.isfinite(self._marks[:, 0])
        back = self._marks[led] - places[led, :2]
        wanted[led, :2] = clip_norm(back, self._fleet.each("max_speed")[led])
        self._nominal[led] = wanted[led] / self._rate
        return wanted

    def reset(self) -> None:
        """Have all robots start again from rest."""
        self._nominal[:] = 0.0

    def _integrate(
        self,
        policy: FleetPolicy,
        time: float,
        seconds: float,
        places: Array,
        moving: Mask,
        field: Array,
    ) -> Array:
        """Advance the model's velocities, drift and interaction included, and return them."""
        dynamics = policy.plan.scenario.dynamics
        drift, interaction, inputs, _ = (s.at(time) for s in dynamics.schedules().values())
        states = policy.coordinates.states(places[moving], self._nominal[moving])
        commands = policy.commands(time, states, field, None, self._rng)
        rates = states @ drift.T + commands @ inputs.T + interaction @ field
        speeds, accelerations = policy.coordinates.vectors(rates)
        hardest = self._fleet.each("max_acceleration")[moving] / self._rate**2
        change = clip_norm(accelerations, hardest) * seconds * self._rate
        top = self._fleet.each("max_speed")[moving] / self._rate
        self._nominal[moving] = clip_norm(self._nominal[moving] + change, top)
        return clip_norm(speeds + change / 2, top) * self._rate

    def _parking(self, policy: FleetPolicy, places: Array, moving: Mask) -> Array:
        """Return velocities for after the horizon. Real robots have no noise to hold against."""
        mixture = policy.law(policy.plan.horizon)
        here = places[moving, : mixture.dimensions]
        excess, nearest = outside(mixture, here, None, _PARKED, self._fleet.spacing)
        toward = mixture.means[nearest][:, policy.coordinates.position] - here
        speeds = np.minimum(excess, self._fleet.each("max_speed")[moving])
        return in_space(clip_norm(toward, speeds + 1e-300))

    def _look_for_strays(
        self, policy: FleetPolicy, time: float, places: Array, moving: Mask
    ) -> None:
        """Mark the way along the trail for each robot that cannot see its bridge."""
        mixture, robots = policy.law(time), np.flatnonzero(moving)
        here = places[robots, : mixture.dimensions]
        excess, nearest = outside(mixture, here, None, _PARKED, self._fleet.spacing)
        strays = robots[excess > 0]
        self._marks[:], self._looked = np.nan, time
        self._marks[strays] = policy.trail.marks(time, places[strays, :2], nearest[excess > 0])
