"""The reference scenarios, as the mappings that ``load_scenario`` takes."""

import os

import numpy as np
import yaml

from mfsb_ros.files.examples import examples

PASSAGES = {"wide": 1.5, "medium": 1.0, "narrow": 0.6, "closed": 0.2}  # half widths
DRIFT = np.eye(4, k=2)
INPUT = np.eye(4)[:, 2:]


def example(name):
    return yaml.safe_load(examples("scenarios")[name].read_text())


def problem2(passage):
    return problem2_with_passage(2 * PASSAGES[passage])


def problem2_with_passage(width):
    scenario = example("problem2")
    for wall in scenario["routes"][0]["half_spaces"]:
        wall["offset"] = width / 2
    return scenario


def gaussians(variances, *parts):
    """Return components from pairs of a weight and the first coordinates of a mean."""
    return [
        {
            "weight": w,
            "mean": np.pad(m, (0, len(variances) - len(m))),
            "covariance": np.diag(variances),
        }
        for w, m in parts
    ]


def time_varying():
    """A spring that stiffens, an input that grows, and a pull that no input can cancel."""
    damped = DRIFT - 0.2 * INPUT @ INPUT.T
    return {
        "horizon": 3.0,
        "steps": 150,
        "dynamics": {
            "A": {"times": [0, 3], "values": [damped, damped - 0.9 * DRIFT.T]},
            "A_mean": [[0, -0.1, 0, 0], [0.1, 0, 0, 0], [0.2, 0, 0, 0], [0, 0.2, 0, 0]],
            "B": {"times": [0, 3], "values": [INPUT, 2 * INPUT]},
            "D": 0.3 * INPUT,
        },
        "initial": gaussians([0.1] * 4, (0.3, [-3, 2]), (0.7, [-2, -2, 0.5])),
        "target": gaussians([0.2, 0.05, 0.05, 0.05], (0.5, [4, 3]), (0.3, [5, 0]), (0.2, [3, -3])),
    }


def box(left, bottom, right, top):
    return {"polygon": [[left, bottom], [right, bottom], [right, top], [left, top]]}


def hall(horizon=30.0):
    """A hall with five obstacles. A longer ``horizon`` is the same flight in slow motion."""
    slow = horizon / 30
    spread = [0.2, 0.2, 0.01 / slow**2, 0.01 / slow**2]
    noise = np.vstack([0.03 * np.eye(2), 0.1 / slow * np.eye(2)]) / np.sqrt(slow)
    return {
        "horizon": horizon,
        "steps": 150,
        "risk": 0.01,
        "dynamics": {"A": DRIFT, "B": INPUT, "D": noise},
        "initial": gaussians(spread, (0.5, [-8, 2.5]), (0.5, [-8, -2.5])),
        "target": gaussians(spread, (0.3, [8, 4]), (0.4, [9, 0]), (0.3, [8, -4])),
        "obstacles": [
            box(-4, 1, -2, 6),
            box(-4, -6, -2, -1),
            {"circle": {"center": [1, 0], "radius": 1.2}},
            {"polygon": [[4, 2], [5.5, 2], [5.5, 6], [2.5, 6], [2.5, 5], [4, 5]]},
            box(4, -5, 5, -2),
        ],
    }


def s_tunnel():
    """The S-tunnel of Liu et al., Deep Generalized Schrödinger Bridge (2022), with a risk bound."""
    angles = np.arange(24) * np.pi / 12
    ellipse = np.column_stack([np.sqrt(4.5) * np.cos(angles), np.sqrt(90) * np.sin(angles)])
    centre = np.array([5, 6])
    return _crowd([11, 1], 0.5, [ellipse + centre, ellipse - centre])


def v_neck():
    """The V-neck of the same paper."""
    x = np.array([-5, -3, -1.5, -0.8, -0.4, -0.2, 0, 0.2, 0.4, 0.8, 1.5, 3, 5])
    edge = np.column_stack([x, np.sqrt(5 * x**2 + 0.36)])
    return _crowd([7, 0], 0.2, [edge, edge * [1, -1]])


def _crowd(end, variance, polygons):
    return {
        "horizon": 1.0,
        "steps": 200,
        "model": "single_integrator",
        "noise": 1.0,
        "initial": gaussians([variance] * 2, (1, -np.array(end))),
        "target": gaussians([variance] * 2, (1, end)),
        "obstacles": [{"polygon": corners} for corners in polygons],
    }


def depot(map_file):
    """From the open bay to two aisles of Nav2's depot map, which is not shipped here."""
    spread = [0.12, 0.12, 0.005, 0.005]
    return {
        "horizon": 80.0,
        "steps": 200,
        "dynamics": {"A": DRIFT, "B": INPUT, "D": np.vstack([0.02 * np.eye(2), 0.04 * np.eye(2)])},
        "map": str(map_file),
        "initial": gaussians(spread, (0.5, [-4, 3]), (0.5, [-4, -3])),
        "target": gaussians(spread, (0.5, [21.4, -3.5]), (0.5, [20.5, 1.3])),
    }


def layouts():
    """Return the layouts with obstacles, by name. ``DEPOT`` may name Nav2's depot.yaml."""
    found = {"hall": hall(), "S tunnel": s_tunnel(), "V neck": v_neck()}
    if "DEPOT" in os.environ:
        found["depot"] = depot(os.environ["DEPOT"])
    return found


def shared_risk(risk=0.01):
    """Problem 2 with one budget for all its walls."""
    scenario = problem2("medium") | {"risk": risk}
    for route in scenario["routes"]:
        for wall in route["half_spaces"]:
            del wall["risk"]
    return scenario
