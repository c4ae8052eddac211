"""Shapes in space, and missions of many legs."""

import tempfile
import time

import numpy as np
import trimesh
from scipy.spatial import cKDTree
from sklearn.cluster import KMeans

import mfsb_ros
from mfsb_ros.geometry.shapes.cover import area_samples

DRONE = {"platform": "drone", "radius": 0.15, "max_speed": 2, "max_acceleration": 2}
WORDS = "SWARM HELLO DRONE LIGHT NIGHT ABOVE STARS DANCE SHINE ADIEU".split()  # noqa: SIM905


def fleet(count):
    return mfsb_ros.load_fleet({"robots": count, "defaults": DRONE})


def show(count, targets):
    corners = np.sqrt(count / 200) * np.array([[-10, -5], [10, -5], [10, 5], [-10, 5]])
    field = {"polygon": corners.tolist(), "altitude": 0.3}
    legs = [{"target": target, "horizon": "auto"} for target in targets]
    return mfsb_ros.load_scenario({"floor": 0, "initial": field, "mission": legs})


def word(text, width=40):
    return {"text": text, "width": width, "plane": "xz", "center": [0, 0, 9]}


def flown(name, count, target):
    """The cover is the target's root mean square distance to a drone, over that of k-means."""
    scenario, drones = show(count, [target]), fleet(count)
    plan = mfsb_ros.solve(scenario, fleet=drones)
    flight = mfsb_ros.simulate(plan, fleet=drones)
    shape, ends, scores = scenario.target.shapes[0], flight.states[:, :3], flight.scores
    fine = shape.points if shape.is_surface else shape.positions(area_samples(shape.area, 40_000))
    even = KMeans(count, n_init=1, max_iter=30, random_state=0).fit(fine[::2]).cluster_centers_
    ours, best = (np.sqrt(np.mean(cKDTree(c).query(fine)[0] ** 2)) for c in (ends, even))
    return (
        f"{name}, {count} drones on {len(plan.legs[0].weights)} bridges: {scores.seconds:.1f} s of "
        f"{scores.promised:.1f} s, {scores.contacts} contacts, cover {ours / best:.2f}, "
        f"{cKDTree(fine).query(ends)[0].max():.2f} m off the shape at most"
    )


def upright():
    """Drones take off from a field and form a shape, under the weighted policy."""
    yield flown("a word of 40 m", 200, word("SWARM"))
    yield flown("a word of 24 m, which is too tight", 200, word("SWARM", 24))
    solids = {"ball": trimesh.creation.icosphere(), "ring": trimesh.creation.torus(1, 0.4)}
    with tempfile.TemporaryDirectory() as folder:
        for name, solid in solids.items():
            solid.export(file := f"{folder}/{name}.stl")
            yield flown(
                f"a {name} of 24 m", 1000, {"mesh": file, "width": 24, "center": [0, 0, 15]}
            )


def ten_legs():
    """Seconds to read and to plan ten upright words for 200 drones, against one."""
    seconds = []
    for count in 1, 1, 10:  # the first imports and compiles
        began = time.perf_counter()
        scenario = show(200, [word(text) for text in WORDS[:count]])
        read = time.perf_counter()
        mfsb_ros.solve(scenario, fleet=fleet(200))
        seconds.append(np.diff([began, read, time.perf_counter()]))
    one, ten = seconds[1:]
    yield f"reading: {ten[0]:.2f} s against {one[0]:.2f} s"
    yield f"planning: {ten[1]:.2f} s against {one[1]:.2f} s"
    yield f"{ten.sum() / one.sum():.1f} times the wait"
