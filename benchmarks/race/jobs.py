"""Jobs for a fleet: a floor, where its robots stand, and the shape that they should form."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.textpath import TextPath
from scipy.spatial import cKDTree
from scipy.stats import qmc
from shapely import affinity
from sklearn.cluster import KMeans

ROBOT = {"radius": 0.11, "max_speed": 0.5, "max_acceleration": 1.0, "max_turn_rate": 2.84}
ROUGH = {"delay": 0.1, "loss": 0.05, "noise": 0.01}
EVEN = 1.2  # the cover up to which a shape counts as formed; k-means gives 1


class Deaths(NamedTuple):
    """Robots that stop dead and fall silent."""

    time: float
    robots: int


@dataclass
class Job:
    """With no ``shape``, a robot must stand on each of the ``goals``."""

    floor: shapely.Polygon
    walls: shapely.Geometry
    starts: np.ndarray
    goals: np.ndarray
    shape: shapely.Geometry | None = None
    platform: str = "holonomic"
    network: dict = field(default_factory=dict)  # delay, loss and noise
    deaths: Deaths | None = None

    @cached_property
    def free(self):
        return self.floor.difference(self.walls)

    @cached_property
    def _probes(self):
        return scatter(self.shape, max(4000, 8 * len(self.goals)), np.random.default_rng(1))

    def cover(self, places):
        """Return how much further the shape is from its nearest robot than under k-means."""
        ours, even = (
            np.square(cKDTree(p).query(self._probes)[0]).mean() for p in (places, self.goals)
        )
        return float(np.sqrt(ours * len(places) / (even * len(self.goals))))

    def is_formed(self, places):
        if self.shape is None:
            gaps, nearest = cKDTree(self.goals).query(places)
            return gaps.max() < 0.1 and len(np.unique(nearest)) == len(places)
        outside = places[~shapely.contains_xy(self.shape, *places.T)]
        inside = all(self.shape.distance(shapely.Point(p)) <= ROBOT["radius"] for p in outside)
        return bool(inside) and self.cover(places) < EVEN

    def scenario(self):
        """Return what a user would write. Polygons have no holes, so those are cut open."""
        if self.shape is None:
            target = {"points": self.goals, "components": 1}
        else:
            target = [
                {"polygon": corners(part), "weight": part.area, "components": 1}
                for part in without_holes(self.shape)
            ]
        return {
            "bounds": np.reshape(self.floor.bounds, (2, 2)),
            "obstacles": [{"polygon": corners(part)} for part in without_holes(self.walls)],
            "initial": "measured",
            "target": target,
            "horizon": "auto",
        }

    def fleet(self):
        latency = 0.1 + 2 * self.network.get("delay", 0.0)
        own = {"platform": self.platform, "state": "pose", "latency": latency}
        return {"robots": len(self.starts), "defaults": ROBOT | own}


def corners(polygon):
    return np.array(polygon.exterior.coords)[:-1]


def without_holes(area):
    """Return the parts of an area, each hole joined to the outside by a hairline."""
    for part in shapely.get_parts(area):
        for hole in part.interiors:
            x, y = shapely.Polygon(hole).representative_point().coords[0]
            area = area.difference(shapely.box(x, y, x + 1e-4, part.bounds[3] + 1))
    return [part for part in shapely.get_parts(area) if part.area > 1e-3]


def scatter(area, count, rng):
    points = np.zeros((0, 2))
    while len(points) < count:
        tried = rng.uniform(area.bounds[:2], area.bounds[2:], (4 * count, 2))
        points = np.vstack([points, tried[shapely.contains_xy(area, *tried.T)]])
    return points[:count]


def k_means(area, count):
    samples = scatter(area, 5000 + 80 * count, np.random.default_rng(0))
    if count <= 1000:
        return KMeans(count, n_init=1, random_state=0).fit(samples).cluster_centers_
    # That would take minutes for a crowd. From an even start, a few of Lloyd's steps will do.
    low, high = np.reshape(area.bounds, (2, 2))
    tries = round(2 * count * np.prod(high - low) / area.area)
    centres = low + (high - low) * qmc.Halton(2, scramble=False).random(tries)
    centres = centres[shapely.contains_xy(area, *centres.T)][:count]
    for _ in range(20):
        owners = cKDTree(centres).query(samples)[1]
        sums = np.column_stack([np.bincount(owners, axis, count) for axis in samples.T])
        centres = sums / np.bincount(owners, minlength=count)[:, None]
    return centres


def apart(area, count, gap, rng):
    """Return random points, no two of them closer than ``gap``."""
    kept = []
    for point in scatter(area, 60 * count, rng):
        if len(kept) < count and (not kept or np.hypot(*(kept - point).T).min() > gap):
            kept.append(point)
    return np.array(kept)


def word(text):
    rings = map(shapely.Polygon, TextPath((0, 0), text, size=50, prop="DejaVu Sans").to_polygons())
    rings = sorted(rings, key=shapely.area, reverse=True)
    area = rings[0]
    for ring in rings[1:]:
        area = area - ring if area.contains(ring) else area | ring
    return area


def placed(shape, area, centre):
    """Return ``shape`` scaled to an ``area``, with the middle of its box at ``centre``."""
    shape = affinity.scale(shape, *[np.sqrt(area / shape.area)] * 2)
    return affinity.translate(shape, *(centre - np.reshape(shape.bounds, (2, 2)).mean(axis=0)))


def wall(x, height, *doors, thickness=0.4):
    """Return a wall across a floor of this ``height``, with doors given as middle and width."""
    solid = shapely.box(x - thickness / 2, -height / 2, x + thickness / 2, height / 2)
    return solid - shapely.union_all(
        [shapely.box(x - 1, y - w / 2, x + 1, y + w / 2) for y, w in doors]
    )


def across(count, walls, **more):
    """From one square to another, on a floor of 20 by 12 m."""
    start, end = (shapely.box(x - 2.5, -2.5, x + 2.5, 2.5) for x in (-5.5, 5.5))
    floor = shapely.box(-10, -6, 10, 6)
    return Job(floor, walls, k_means(start, count), k_means(end, count), end, **more)


def spelling():
    letters = placed(word("SWARM"), 19.0, (0, 0))
    start = shapely.box(-4, -7.5, 4, -3.5)
    floor = shapely.box(-10, -9, 10, 4)
    return Job(floor, shapely.Polygon(), k_means(start, 120), k_means(letters, 120), letters)


def pillars():
    centres = [(x, y + 2 if x == 0 else y) for x in (-4, 0, 4) for y in range(-12, 13, 4)]
    walls = shapely.union_all([shapely.box(x - 1, y - 1, x + 1, y + 1) for x, y in centres])
    start, end = (shapely.box(x - 5.5, -8, x + 5.5, 8) for x in (-14.5, 14.5))
    return Job(shapely.box(-22, -15, 22, 15), walls, k_means(start, 500), k_means(end, 500), end)


def scattered():
    """Return a job as a replan meets it: 100 robots all over a floor with doors and posts."""
    rng = np.random.default_rng(0)
    floor = shapely.box(-10, -6, 10, 6)
    end = shapely.box(4, -3, 9, 3)
    posts = shapely.buffer(
        shapely.points(rng.uniform([-9, -5], [2, 5], (25, 2))), 0.35, quad_segs=3
    )
    walls = shapely.union_all([*posts, wall(3, 12, (-3, 1.5), (3, 1.5))])
    starts = apart((floor - walls).buffer(-0.3), 100, 0.4, rng)
    return Job(floor, walls, starts, k_means(end, 100), end)


def crowd(count, gates=0):
    """From a block to a word, through a wall if there are ``gates``. All grows with the fleet."""
    letters = placed(word("SWARM"), 0.45 * count, (0, 0))
    scale = np.sqrt(count / 2000)
    left, bottom, right, top = letters.bounds
    start = shapely.box(-30 * scale, bottom - 9 - 14 * scale, 30 * scale, bottom - 9)
    floor = shapely.box(left - 3, start.bounds[1] - 3, right + 3, top + 3)
    walls = (
        shapely.box(left - 3, bottom - 5, right + 3, bottom - 4.6) if gates else shapely.Polygon()
    )
    for x in np.linspace(left - 3, right + 3, gates + 2)[1:-1]:
        walls -= shapely.box(x - 3 * scale, bottom - 6, x + 3 * scale, bottom)
    return Job(floor, walls, k_means(start, count), k_means(letters, count), letters)


DOOR = wall(0, 12, (0, 1.2))
DOORS = wall(0, 12, (-4.5, 2), (0, 0.8), (4.5, 2))
NAMED = {
    "open": lambda: across(50, shapely.Polygon()),
    "door": lambda: across(50, DOOR),
    "three doors": lambda: across(100, DOORS),
    "word": spelling,
    "pillars": pillars,
    "door, rough": lambda: across(50, DOOR, platform="diff_drive", network=ROUGH),
    "deaths, rough": lambda: across(60, DOORS, network=ROUGH, deaths=Deaths(10.0, 6)),
    "scattered": scattered,
}
CROWDS = {
    "crowd, word": lambda: crowd(2000),
    "crowd, gates": lambda: crowd(2000, gates=5),
}


def random_job(seed, most=200):
    """Return a floor, a shape and 10 to ``most`` robots. A third of the fleets have wheels."""
    rng = np.random.default_rng([seed, 7])
    count = round(np.exp(rng.uniform(np.log(10), np.log(most))))
    platform = "diff_drive" if rng.random() < 1 / 3 else "holonomic"
    while True:
        shape = placed(_shape(rng), count * rng.uniform(0.2, 0.5), (0, 0))
        size = np.diff(np.reshape(shape.bounds, (2, 2)), axis=0)[0]
        side = np.sqrt(count * rng.uniform(0.3, 0.6))
        middle = rng.uniform(3, 9)
        height = max(size[1], side) + rng.uniform(2, 6)
        floor = shapely.box(
            -middle / 2 - side - 1.5, -height / 2, middle / 2 + size[0] + 1.5, height / 2
        )
        lifts = rng.uniform(-0.5, 0.5, 2) * (height - 1 - np.array([side, size[1]]))
        start = placed(shapely.box(0, 0, 1, 1), side**2, (-middle / 2 - side / 2 - 0.7, lifts[0]))
        shape = affinity.translate(shape, middle / 2 + size[0] / 2 + 0.7, lifts[1])
        walls = FLOORS[seed % len(FLOORS)](rng, middle, height) & floor
        passable = shapely.get_parts(floor.difference(walls).buffer(-0.25))
        room = max(passable, key=shapely.area)
        if room.contains(start) and room.contains(shape):
            break
    kind = rng.choice(["block", "heap", "scattered"], p=[0.5, 0.3, 0.2])
    if kind == "block":
        starts = k_means(start, count)
    else:
        starts = apart(start if kind == "heap" else room, count, 0.36, rng)
    if rng.random() < 0.2:
        return Job(floor, walls, starts, k_means(shape, len(starts)), None, platform)
    return Job(floor, walls, starts, k_means(shape, len(starts)), shape, platform)


def _shape(rng):
    disc = shapely.Point(0, 0).buffer(1)
    angles = np.arange(10) * np.pi / 5
    radii = np.where(np.arange(10) % 2, 0.5, 1.0)
    shapes = [
        shapely.box(0, 0, 1, rng.uniform(0.4, 2.5)),
        disc,
        disc - shapely.Point(0, 0).buffer(rng.uniform(0.4, 0.75)),
        shapely.box(0, 0, 1, 1) - shapely.box(0.4, 0.4, 1, 1),
        shapely.Polygon(np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])),
        word("".join(rng.choice(list("AEHKORSTXZ"), rng.integers(1, 4)))),
    ]
    return affinity.rotate(shapes[rng.integers(len(shapes))], rng.choice([0, rng.uniform(0, 360)]))


def _spot(rng, width, height):
    return rng.uniform(-0.5, 0.5, 2) * [width - 1, height]


def _clutter(rng, width, height):
    heaps = (
        shapely.multipoints(_spot(rng, width, height) + rng.uniform(-0.8, 0.8, (6, 2))).convex_hull
        for _ in range(round(width * height * rng.uniform(0.1, 0.3)))
    )
    return shapely.union_all(list(heaps))


def _doors(rng, width, height):
    walls = []
    for x in np.linspace(-width / 2, width / 2, rng.integers(1, 3 if width < 6 else 4) + 2)[1:-1]:
        doors = [
            (rng.uniform(1 - height / 2, height / 2 - 1), rng.uniform(0.6, 2))
            for _ in range(rng.integers(1, 4))
        ]
        walls.append(wall(x, height, *doors, thickness=rng.uniform(0.05, 0.6)))
    return shapely.union_all(walls)


def _traps(rng, width, height):
    """U shapes that open toward the start."""
    cups = []
    for _ in range(rng.integers(1, 4)):
        half = rng.uniform(0.7, 1.5)
        cup = shapely.box(-1, -half, 0.5, half) - shapely.box(-2, 0.2 - half, 0.3, half - 0.2)
        cups.append(
            affinity.translate(
                affinity.rotate(cup, rng.uniform(-30, 30)), *_spot(rng, width - 1, height)
            )
        )
    return shapely.union_all(cups)


def _corridor(rng, width, height):
    """One bent corridor through a solid block."""
    xs = np.linspace(-width / 2 - 0.5, width / 2 + 0.5, 4)
    line = shapely.LineString(np.column_stack([xs, rng.uniform(-0.3, 0.3, 4) * height]))
    return shapely.box(-width / 2, -height, width / 2, height) - line.buffer(
        rng.uniform(0.4, 1.0), quad_segs=2
    )


def _posts(rng, width, height):
    pitch = rng.uniform(1.0, 2.0)
    xs, ys = (np.arange(0.3 - extent / 2, extent / 2, pitch) for extent in (width, height))
    posts = shapely.points([(x, y + pitch / 2 * (k % 2)) for k, x in enumerate(xs) for y in ys])
    return shapely.union_all(shapely.buffer(posts, pitch * rng.uniform(0.1, 0.2), quad_segs=3))


FLOORS = (_doors, _clutter, _traps, _corridor, _posts, _doors, lambda *_: shapely.Polygon())
