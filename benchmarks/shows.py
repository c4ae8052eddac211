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
    scenario = show(count, [target])
    drones = fleet(count)
    plan = mfsb_ros.solve(scenario, fleet=drones)
    flight = mfsb_ros.simulate(plan, fleet=drones)
    ends = flight.states[:, :3]
    shape = scenario.target.shapes[0]
    fine = shape.points if shape.is_surface else shape.positions(area_samples(shape.area, 40_000))
    even = KMeans(count, n_init=1, max_iter=30, random_state=0).fit(fine[::2]).cluster_centers_
    ours, best = (np.sqrt(np.mean(cKDTree(c).query(fine)[0] ** 2)) for c in (ends, even))
    return {
        "shape": name,
        "drones": count,
        "promised (s)": round(flight.scores.promised, 1),
        "took (s)": "never" if flight.scores.gave_up else round(flight.scores.seconds, 1),
        "drones with a contact": flight.scores.contacts,
        "cover": ours / best,
        "farthest from the shape (cm)": round(100 * cKDTree(fine).query(ends)[0].max()),
    }


def shows():
    """Drones take off from a field and form a shape, under the weighted policy."""
    yield flown("an upright word of 40 m", 200, word("SWARM"))
    yield flown("the same of 24 m, which is too tight", 200, word("SWARM", 24))
    solids = {"ball": trimesh.creation.icosphere(), "ring": trimesh.creation.torus(1, 0.4)}
    with tempfile.TemporaryDirectory() as folder:
        for name, solid in solids.items():
            file = f"{folder}/{name}.stl"
            solid.export(file)
            target = {"mesh": file, "width": 24, "center": [0, 0, 15]}
            yield flown(f"a {name} of 24 m", 1000, target)


def ten_legs():
    """The wait for a plan of one upright word for 200 drones, and for one of ten words."""
    _wait_for(1)  # imports and compiles
    yield _wait_for(1)
    yield _wait_for(10)


def _wait_for(legs):
    began = time.perf_counter()
    scenario = show(200, [word(text) for text in WORDS[:legs]])
    read = time.perf_counter()
    mfsb_ros.solve(scenario, fleet=fleet(200))
    planned = time.perf_counter()
    return {"words": legs, "time to read (s)": read - began, "time to plan (s)": planned - read}
