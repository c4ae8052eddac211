"""The safety filter in a crowd."""

from dataclasses import replace

import numpy as np

import mfsb_ros
from benchmarks import cases
from benchmarks.timing import best_time
from mfsb_ros.control.safety.filter import NominalVelocities, SafetyFilter
from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry.surroundings import LocalObstacles
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.simulation.robots import Disturbances

BURGER = {"radius": 0.11, "max_speed": 0.22, "max_turn_rate": 2.84}
ROUGH = Disturbances(lag=0.1, delay=0.1, loss=0.05, pose_noise=0.01)


def safety_filter():
    """All robots press toward the middle of a packed crowd."""
    around = LocalObstacles(mfsb_ros.load_scenario(cases.hall()))
    for count in (100, 300, 1000):
        rng, fleet = np.random.default_rng(0), Fleet.numbered(count, **BURGER)
        side = int(np.ceil(np.sqrt(count)))
        places = 0.35 * np.column_stack(np.divmod(np.arange(count), side)) + rng.uniform(
            -0.02, 0.02, (count, 2)
        )
        beside = to_3d(places - [4.3 + 0.35 * side, 0.0])  # against an obstacle
        yaws = rng.uniform(-np.pi, np.pi, count)
        state = replace(FleetState.at_rest(beside), yaws=yaws, headings=yaws)
        inward = places.mean(axis=0) - places
        wanted = 0.2 * inward / np.linalg.norm(inward, axis=1, keepdims=True)
        wish, apply = (
            NominalVelocities(to_3d(wanted), ~state.healthy),
            SafetyFilter(fleet, 0.05).apply,
        )
        seconds = best_time(apply, state, around, state.healthy, wish, 0.05)
        yield f"{count} robots: {1e3 * seconds:.1f} ms, {seconds / 0.05:.0%} of a 20 Hz period"
