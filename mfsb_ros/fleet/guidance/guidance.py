"""The guidance stage of a control tick, for either kind of policy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.fleet.guidance.following import Follower
from mfsb_ros.fleet.guidance.sidestep import Sidestep
from mfsb_ros.fleet.guidance.steering import Steering
from mfsb_ros.fleet.guidance.tracks import Standing
from mfsb_ros.fleet.policy import FleetPolicy
from mfsb_ros.fleet.safety import SafeVelocities, Wanted
from mfsb_ros.fleet.state import FleetState, Stopped
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.values import LARGEST
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm


class Moment(NamedTuple):
    """How the mission stands at a tick."""

    time: float  # in the plan
    seconds: float  # since the last tick
    mean_field: Array  # (n,), as measured
    tracks: Indices  # (robots,): which each robot holds; -1 for none
    stopped: Stopped


class Guidance:
    """It guides other controllers' robots too, so that its own know who will make way."""

    def __init__(self, fleet: Fleet, period: float, rng: np.random.Generator) -> None:
        self._follower, self._steering = Follower(len(fleet), period), Steering(fleet, rng)
        self._sidestep = Sidestep(fleet)

    def guide(self, policy: FleetPolicy, moment: Moment, state: FleetState, moving: Mask) -> Wanted:
        """Return what the ``moving`` robots should do, obstacles and neighbours aside."""
        time = moment.time
        if policy.tracks:
            tracks, rate = policy.tracks_at(time), policy.time_scaling.rate(time)
            standing = Standing.of(state, moment.stopped, policy.surroundings.dimensions)
            self._follower.settle(np.isfinite(state.top_speeds))
            wanted = self._follower.guide(tracks, time, rate, standing, moment.tracks, moving)
        else:
            velocities = self._steering.guide(
                policy, time, moment.seconds, state, moving, moment.mean_field
            )
            wanted = Wanted(velocities, np.full(len(moving), time >= policy.plan.horizon))
        allowed = clip_norm(wanted.velocities, np.minimum(state.top_speeds, LARGEST))
        return wanted._replace(velocities=self._sidestep.turn(allowed))

    def note(self, wanted: Wanted, safe: SafeVelocities, seconds: float) -> None:
        """Learn what the safety filter has made of ``wanted``."""
        self._sidestep.note(wanted.velocities, safe, seconds)

    def reset(self) -> None:
        """Have all robots start again from rest."""
        self._steering.reset()
