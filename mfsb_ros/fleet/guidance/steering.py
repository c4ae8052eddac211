"""Make robots with bodies and limits act like the agents of a plan."""

from __future__ import annotations

import numpy as np

from mfsb_ros.fleet.coordinates import Coordinates
from mfsb_ros.fleet.guidance.arrival import outside
from mfsb_ros.fleet.guidance.sidestep import Sidestep
from mfsb_ros.fleet.guidance.trail import Trail
from mfsb_ros.fleet.safety import SafeVelocities
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.geometry.surroundings import Surroundings
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm, in_space
from mfsb_ros.planning.time_scaling import TimeScaling
from mfsb_ros.policy.feedback import Policy

_REACH = 3.0  # standard deviations: a robot that others have pushed aside is recalled early
_LOOK = 0.5  # seconds between two searches for the way back
_PARKED = 2.5  # standard deviations from its target, within which a robot stays where it is


class FleetPolicy(Policy):
    """A policy, with what a fleet needs to know of its scenario."""

    def __init__(self, plan: PlanData, fleet: Fleet, period: float | None) -> None:
        super().__init__(plan, period, *(() if fleet.is_ideal else (_REACH,)))
        self.coordinates = Coordinates(plan.scenario)
        self.surroundings = Surroundings(plan.scenario)
        self.trail = Trail(plan)
        self.time_scaling = TimeScaling(plan, fleet)
        self.prepare()

    def time_at(self, seconds: float) -> float:
        """Return the plan's time after ``seconds`` of flight."""
        return self.time_scaling.time_at(seconds)


class Steering:
    """Integrates the model's velocity for each robot.

    The policy sees that velocity and not the measured one: lag and noise would else be fed back.
    """

    def __init__(self, fleet: Fleet, period: float) -> None:
        self._fleet, self._period = fleet, period
        self._sidestep = Sidestep(fleet.each("max_speed"))
        self._nominal, self._granted = np.zeros((len(fleet), 3)), np.zeros((len(fleet), 3))
        self._marks, self._looked = np.full((len(fleet), 2), np.nan), -np.inf
        self._policy: FleetPolicy | None = None
        self._rate = 1.0  # the plan's seconds per second; nominal velocities are per plan second
        self.spacing = float(2 * fleet.each("radius").max() + fleet.margin)

    def states(
        self, policy: FleetPolicy, time: float, fleet_state: FleetState, moving: Mask
    ) -> Array:
        """Return the model's state of each moving robot, for when its next command takes effect."""
        self._rate, before = policy.time_scaling.rate(time), self._rate
        if policy is not self._policy:  # keep the true velocity over a change of plan
            self._nominal, self._policy = self._nominal * before / self._rate, policy
        return policy.coordinates.states(
            (fleet_state.positions + fleet_state.ahead)[moving], self._nominal[moving]
        )

    def _follow(
        self,
        policy: FleetPolicy,
        time: float,
        seconds: float,
        moving: Mask,
        states: Array,
        field: Array,
        commands: Array,
    ) -> Array:
        """Return the velocities that the model would have: drift and interaction included."""
        drift, interaction, inputs, _ = (
            s.at(time) for s in policy.plan.scenario.dynamics.schedules().values()
        )
        rates = states @ drift.T + commands @ inputs.T + interaction @ field
        speeds, accelerations = policy.coordinates.vectors(rates)
        hardest = self._fleet.each("max_acceleration")[moving] / self._rate**2
        change = clip_norm(accelerations, hardest) * seconds * self._rate
        wanted, top = np.zeros_like(self._nominal), self._fleet.each("max_speed") / self._rate
        wanted[moving] = speeds + change / 2
        self._nominal[moving] = clip_norm(self._nominal[moving] + change, top[moving])
        return clip_norm(wanted, top) * self._rate

    def _park(self, policy: FleetPolicy, fleet_state: FleetState, bridges: Indices | None) -> Array:
        """Return velocities for after the horizon. Real robots have no noise to hold against."""
        law, present = policy.law(policy.plan.horizon), fleet_state.healthy
        places = (fleet_state.positions + fleet_state.ahead)[present, : law.dimensions]
        own = None if bridges is None else bridges[present]
        excess, own = outside(law, places, own, _PARKED, self.spacing)
        toward = law.means[own][:, policy.coordinates.position] - places
        wanted = np.zeros_like(self._nominal)
        wanted[present] = in_space(clip_norm(toward, excess + 1e-300))
        wanted = clip_norm(wanted, self._fleet.each("max_speed"))
        self._nominal = wanted / self._rate
        return wanted

    def _lead_back(
        self,
        policy: FleetPolicy,
        time: float,
        fleet_state: FleetState,
        bridges: Indices | None,
        wanted: Array,
    ) -> Array:
        """Return ``wanted``, along the trail for strays that cannot see their bridge."""
        places, present = (
            fleet_state.positions + fleet_state.ahead,
            np.flatnonzero(fleet_state.healthy),
        )
        if not 0 <= time - self._looked < _LOOK * self._rate:
            law, own = policy.law(time), None if bridges is None else bridges[present]
            excess, own = outside(
                law, places[present, : law.dimensions], own, _PARKED, self.spacing
            )
            strays = present[excess > 0]
            self._marks[:], self._looked = np.nan, time
            self._marks[strays] = policy.trail.marks(time, places[strays, :2], own[excess > 0])
        led, wanted = np.isfinite(self._marks[:, 0]), wanted.copy()
        wanted[led, :2] = clip_norm(
            self._marks[led] - places[led, :2], self._fleet.each("max_speed")[led]
        )
        self._nominal[led] = wanted[led] / self._rate
        return wanted

    def guide(
        self,
        policy: FleetPolicy,
        time: float,
        seconds: float,
        state: FleetState,
        healthy: Mask,
        moving: Mask,
        field: Array,
        commands: Array,
        bridges: Indices | None,
    ) -> Array:
        """Return the velocity ``(robots, dimensions)`` that each of the ``moving`` should have."""
        if time < policy.plan.horizon:
            states = self.states(policy, time, state, healthy)
            wanted = self._follow(policy, time, seconds, healthy, states, field, commands)
        else:
            wanted = self._park(policy, state, bridges)
        wanted = self._lead_back(policy, time, state, bridges, wanted)
        count = policy.surroundings.dimensions
        self.reset(~moving)
        wanted, last = (wanted * moving[:, None])[:, :count], self._granted[:, :count]
        step = self._fleet.each("max_acceleration") * max(seconds, self._period / 10)
        return last + clip_norm(self._sidestep.turn(wanted) - last, step)

    def note(self, wanted: Array, safe: SafeVelocities, seconds: float) -> None:
        """Learn what the safety filter has made of ``wanted``."""
        granted = safe.velocities[:, : wanted.shape[1]] * safe.scales[:, None]
        self._sidestep.note(wanted, granted, seconds)
        self._granted = safe.velocities.copy()

    def reset(self, robots: Mask | slice = slice(None)) -> None:
        """Have ``robots`` start again from rest."""
        self._nominal[robots] = self._granted[robots] = 0.0
