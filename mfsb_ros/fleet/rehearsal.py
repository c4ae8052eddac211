"""Drive a fleet in thought, under its own guidance and safety filter, to see how it goes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfsb_ros.errors import InfeasibleError
from mfsb_ros.fleet.guidance import trading
from mfsb_ros.fleet.guidance.following import ARRIVED, Follower
from mfsb_ros.fleet.guidance.sidestep import Sidestep
from mfsb_ros.fleet.guidance.tracks import Standing, Tracks, resampled
from mfsb_ros.fleet.motion_check import creeping_speeds
from mfsb_ros.fleet.safety import SafetyFilter
from mfsb_ros.fleet.state import FleetState, Stopped
from mfsb_ros.geometry.clearance import EdgeGrid
from mfsb_ros.geometry.surroundings import Surroundings
from mfsb_ros.model.fleet import RATE, Fleet
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.vectors import clip_norm, in_space
from mfsb_ros.planning.fleets.traffic import Traffic

_CRUISE = 0.98  # of its top speed; the rest lets a robot catch up
_STEP = 2 / RATE  # seconds: coarser than the controller, and as safe
_ASKEW = np.pi / 2  # wheels face anywhere at the start, which is this far off on average
_ROLLING = 0.25  # of its top speed; a lower measured one may be noise
_PROBATION = 0.4  # seconds beyond its latency, in which a robot shows that it follows
_STALLED = 30.0  # the time to drive this many spacings, in which the fleet must gain one


class Rehearsal(NamedTuple):
    """How it went."""

    times: Array  # (samples,)
    positions: Array  # (samples, robots, dimensions); the last are the places
    velocities: Array  # (robots, dimensions), at the start
    places: Indices  # (robots,): the place that each has ended in, after trading


def rehearse(
    traffic: Traffic,
    velocities: Array,
    fleet: Fleet,
    around: Surroundings,
    grid: EdgeGrid,
    progress: Callable[[str], None],
    *,
    is_first: bool,
) -> Rehearsal:
    """Drive ``traffic`` from the first ``velocities`` ``(robots, 3)`` until all have arrived.

    On the first leg, robots that start from rest creep until their motion is confirmed.
    """
    count, everyone = len(fleet), np.ones(len(fleet), dtype=bool)
    tracks = Tracks(in_space(resampled(traffic.paths, fleet.spacing / 2)), 0.0, 1.0, fleet, grid)
    follower, sidestep = Follower(count, _STEP / 2), Sidestep(fleet)
    safety, held = SafetyFilter(fleet, 1 / RATE), np.arange(count)
    state, latency = _first_state(tracks, velocities, fleet), fleet.each("latency")[:, None]
    first = state.velocities[:, : around.dimensions]
    cruise, path = _CRUISE * fleet.each("max_speed"), [state.positions]
    creep = np.minimum(creeping_speeds(fleet), cruise)
    confirmed = (traffic.departures + latency[:, 0] + _PROBATION) * (is_first & ~first.any(axis=1))
    patience = _STALLED * fleet.spacing / cruise.min()
    least, gained = np.inf, traffic.departures.max()
    while True:
        time, places = _STEP * (len(path) - 1), state.positions + state.ahead
        standing = Standing(places, Stopped.none())
        gaps = np.linalg.norm(state.positions - tracks.places[held], axis=1)
        if gaps.max() < ARRIVED * fleet.margin:
            break
        if (len(path) - 1) % round(trading.INTERVAL / _STEP) == 0:
            held = trading.traded(tracks, time, standing, held, everyone)
            left = tracks.aim(time, standing, np.arange(count), held, search=True).lengths
            progress(f"rehearsing: {time:.0f} s, {np.mean(left < fleet.spacing):.0%} have arrived")
            if left.sum() < least - fleet.spacing:
                least, gained = left.sum(), max(time, gained)
            elif time > gained + patience:
                where = np.round(places[left.argmax(), : around.dimensions], 2).tolist()
                raise InfeasibleError(f"cannot be reached: the robots jam near {where}")
        speeds = np.where(time < confirmed, creep, cruise) * (time >= traffic.departures)
        wanted = follower.guide(tracks, time, 1.0, standing, held, everyone, speeds)
        wanted = wanted._replace(velocities=sidestep.turn(wanted.velocities))
        safe = safety.apply(state, around, everyone, wanted, _STEP)
        sidestep.note(wanted.velocities, safe, _STEP)
        # The robots lag behind their commands by their latency.
        ahead = state.ahead + safe.velocities * _STEP
        ahead *= latency / (latency + _STEP)
        positions = places + safe.velocities * _STEP - ahead
        headings = state.headings + safe.turn_rates * _STEP
        state = FleetState.reported(positions, safe.velocities, headings, ahead, everyone)
        state = replace(state, yaws=headings - safe.turn_rates * latency[:, 0])
        path.append(positions)
    path += [tracks.places[held]] * 2
    positions = np.array(path)[..., : around.dimensions]
    return Rehearsal(_STEP * np.arange(len(path)), positions, first, traffic.places[held])


def _first_state(tracks: Tracks, velocities: Array, fleet: Fleet) -> FleetState:
    positions, way = tracks.points[:, 0], tracks.points[:, 1] - tracks.points[:, 0]
    rolling = np.linalg.norm(velocities, axis=1) > _ROLLING * fleet.each("max_speed")
    headings = np.where(
        rolling,
        np.arctan2(velocities[:, 1], velocities[:, 0]),
        np.arctan2(way[:, 1], way[:, 0]) + _ASKEW,
    )
    velocities = clip_norm(velocities, fleet.each("max_speed")) * rolling[:, None]
    ahead, healthy = velocities * fleet.each("latency")[:, None], np.ones(len(fleet), dtype=bool)
    return FleetState.reported(positions, velocities, headings, ahead, healthy)
