"""Small scenarios that many tests start from."""

import numpy as np

import mfsb_ros

HOP = {
    "initial": {"position": [0, 0], "spread": 0.4},
    "target": {"position": [3, 0], "spread": 0.4},
    "horizon": 8,
    "steps": 40,
}


def solved(scenario, **options):
    return mfsb_ros.solve(mfsb_ros.load_scenario(scenario), **options)


def ring(count, radius=3.0):
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])
