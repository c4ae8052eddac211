"""RotorPy's Crazyflies in wind: rotors, drag and an attitude loop that this package did not write.

Their velocity loop has no integrator, so they drift when they are told zero. This needs
``pip install --no-deps rotorpy``.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist, pdist

import mfsb_ros

RATE = 20  # Hz
SUBSTEPS = 5
RADIUS = 0.15
DRONE = {"platform": "drone", "command_frame": "world", "radius": RADIUS, "max_speed": 0.5}
VELOCITY_GAIN = 3.0  # per second; RotorPy's own 10 would hide most of the wind


class Flight(NamedTuple):
    arrived: float | None  # seconds
    promised: float
    off: float  # the most metres from its place, of any drone, from then on
    gap: float  # the least between two bodies
    problems: tuple


def fly(wind, count=4, way=3.0, hover=10.0):
    """Fly ``count`` drones ``way`` metres and let them hover. ``wind(t)`` is the air's velocity."""
    from rotorpy.vehicles.crazyflie_params import quad_params
    from rotorpy.vehicles.multirotor import Multirotor

    starts = np.array([[-0.8 * (i // 2), 0.8 * (i % 2), 1.0] for i in range(count)])
    places = starts + np.array([way, 0.0, 0.3])
    scenario = {"initial": "measured", "horizon": "auto", "floor": 0, "ceiling": 2.5}
    scenario = mfsb_ros.load_scenario(scenario | {"target": {"points": places.tolist()}})
    fleet = mfsb_ros.load_fleet({"robots": count, "defaults": DRONE})
    plan = mfsb_ros.solve(scenario, fleet=fleet, states=np.pad(starts, ((0, 0), (0, 3))))
    controller = mfsb_ros.Controller(plan, fleet, RATE)

    body = Multirotor(quad_params | {"k_v": VELOCITY_GAIN}, control_abstraction="cmd_vel")
    hovering = np.full(4, np.sqrt(body.mass * body.g / (4 * body.k_eta)))
    rest = {"v": np.zeros(3), "q": np.array([0.0, 0, 0, 1]), "w": np.zeros(3)}
    states = [rest | {"x": start, "rotor_speeds": hovering.copy()} for start in starts]
    rng = np.random.default_rng(0)
    arrived = None
    off = 0.0
    gap = np.inf
    for tick in range(round(RATE * (3 * plan.horizon + hover))):
        time = tick / RATE
        true = np.array([state["x"] for state in states])
        seen = np.pad(true + 0.001 * rng.normal(size=true.shape), ((0, 0), (0, 1)))
        commands = controller.step(time, seen)
        air = {"wind": np.array(wind(time), dtype=float)}
        for _ in range(SUBSTEPS):
            states = [
                body.step(state | air, {"cmd_v": command[:3]}, 1 / RATE / SUBSTEPS)
                for state, command in zip(states, commands, strict=True)
            ]
        gap = min(gap, pdist(true).min() - 2 * RADIUS)
        if arrived is None and controller.phase == "arrived":
            arrived = time
        if arrived is not None:
            off = max(off, cdist(true, places).min(axis=0).max())
            if time > arrived + hover:
                break
    return Flight(arrived, plan.horizon, off, gap, controller.status.problems)


WINDS = {
    "calm": lambda t: (0, 0, 0),
    "2 m/s from the side": lambda t: (0, 2, 0),
    "4 m/s from the side": lambda t: (0, 4, 0),
    "3 m/s from ahead": lambda t: (-3, 0, 0),
    "a downdraught of 3 m/s": lambda t: (0, 0, -3),
    "3 m/s from the side, which sets in at 3 s": lambda t: (0, 3 if t > 3 else 0, 0),
    "gusts of 1 to 3 m/s, every 6 s": lambda t: (0, 2 + np.sin(t), 0),
}


def crazyflies():
    """Four drones with a top speed of 0.5 m/s fly 3 m, and hover for 10 s."""
    for name, wind in WINDS.items():
        flight = fly(wind)
        record = {"wind": name, "promised (s)": round(flight.promised, 1), "took (s)": "never"}
        if flight.arrived is not None:
            record["took (s)"] = round(flight.arrived, 1)
            record["farthest from its place afterwards (cm)"] = round(100 * flight.off)
        yield record | {"least gap between two drones (cm)": round(100 * flight.gap)}
