"""Seeded random scenarios, as the mappings that ``load_scenario`` takes."""

import numpy as np


def covariance(rng, size, spread):
    """Return a random covariance whose deviations are within a factor of 3 of ``spread``."""
    axes = np.linalg.qr(rng.standard_normal((size, size)))[0]
    return (axes * (spread * rng.uniform(0.35, 1.0, size)) ** 2) @ axes.T


def free_problem(seed):
    """Return a well-scaled system with no walls, time-varying for odd seeds."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 5))
    inputs = int(rng.integers((size + 1) // 2, size + 1))
    drifts = 0.6 * rng.standard_normal((2, size, size))
    return {
        "horizon": 2.0,
        "steps": 20,
        "dynamics": {
            "A": {"times": [0, 2], "values": drifts} if seed % 2 else drifts[0],
            "A_mean": 0.3 * rng.standard_normal((size, size)),
            "B": rng.standard_normal((size, inputs)),
            "D": 0.1 * rng.standard_normal((size, size)),
        },
        "initial": _mixture(rng, 2, np.zeros(size), 0.6, np.ones(size)),
        "target": _mixture(rng, 2, np.ones(size), 0.6, np.ones(size)),
    }


def walled_problem(seed):
    """Return a problem with walls, from easy to impossible, in awkward units.

    It has 2 to 6 states, a horizon of 1 to 300 s and a length of 2 cm to 300 m. A third have
    unstable drift, a quarter no noise, and two in five a mean field.
    """
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 7))
    inputs = int(rng.integers((size + 1) // 2, size + 1))
    horizon, length = np.exp(rng.uniform(np.log([1, 0.02]), np.log([300, 300])))
    # Drawn with time and length both 1: an integrator chain, perturbed.
    drift = np.eye(size, k=inputs) * 3 + 0.5 * rng.standard_normal((size, size))
    if rng.random() < 1 / 3:
        drift += rng.uniform(1, 5) * np.eye(size)
    drive = np.eye(size)[:, -inputs:] + 0.1 * rng.standard_normal((size, inputs))
    spread = np.exp(rng.uniform(np.log(0.01), np.log(0.2)))
    noise = spread * rng.uniform(0.05, 0.3) * rng.standard_normal((size, size))
    if rng.random() <= 0.25:
        noise[:] = 0.0
    pull = 0.7 * rng.standard_normal((size, size))
    if rng.random() >= 0.4:
        pull[:] = 0.0
    units = length / horizon ** (np.arange(size) // inputs)
    rates = units[:, None] / units / horizon
    goal = np.eye(size)[0]
    counts = rng.integers(1, 3, 2)
    return {
        "horizon": horizon,
        "steps": int(rng.integers(20, 51)),
        "risk": 0.01,
        "dynamics": {
            "A": drift * rates,
            "A_mean": pull * rates,
            "B": drive * units[:, None] / units[-1],
            "D": noise * units[:, None] / np.sqrt(horizon),
        },
        "initial": _mixture(rng, counts[0], 0 * goal, spread, units),
        "target": _mixture(rng, counts[1], goal, spread, units),
        "routes": [
            {"half_spaces": _walls(rng, goal, spread, units, horizon)}
            for _ in range(rng.integers(1, 3))
        ],
    }


def many_components(count, seed=0, steps=100):
    """Return ``count`` by ``count`` components of a double integrator, no covariance repeated."""
    rng = np.random.default_rng(seed)

    def side(x):
        return [
            {
                "weight": rng.uniform(0.5, 1.5),
                "mean": [x + rng.uniform(-5, 5), rng.uniform(-5, 5), 0, 0],
                "covariance": covariance(rng, 4, 0.4),
            }
            for _ in range(count)
        ]

    return {"horizon": 10, "steps": steps, "noise": 0.1, "initial": side(-8), "target": side(8)}


def _mixture(rng, count, centre, spread, units):
    size = len(units)
    return [
        {
            "weight": rng.uniform(0.5, 1.5),
            "mean": units * (centre + 2 * spread * rng.standard_normal(size)),
            "covariance": np.outer(units, units) * covariance(rng, size, spread),
        }
        for _ in range(count)
    ]


def _walls(rng, goal, spread, units, horizon):
    """Return a wall that pushes the swarm aside, a gap that squeezes it, or both."""
    walls = []
    for opens in rng.choice([0.2, 0.55], rng.integers(1, 3), replace=False):
        normal = rng.standard_normal(len(goal))
        normal /= np.linalg.norm(normal)
        window = np.array([opens, opens + rng.uniform(0.02, 0.25)])
        middle = normal @ goal * window.mean() + spread * rng.uniform(-6, 2)
        sides = [(normal, middle)]
        if rng.random() < 0.6:
            width = spread * np.exp(rng.uniform(np.log(0.1), np.log(6)))
            sides.append((-normal, (-width if rng.random() < 0.1 else width) - middle))
        walls += [
            {"normal": side / units, "offset": offset, "during": window * horizon}
            | ({"risk": 0.002} if opens < 0.5 else {})
            for side, offset in sides
        ]
    return walls
