"""Seeded random floor plans that have a wide enough path from their start to their target."""

import numpy as np
import shapely

KINDS = ("clutter", "traps", "doors", "maze")
WIDTH, HEIGHT = 20.0, 12.0
CLEARANCE = 0.5  # metres on each side of some path, for a swarm with a spread of 0.25 m


def floor_plan(seed):
    """Return a scenario of the kind ``KINDS[seed % 4]``."""
    rng = np.random.default_rng(seed)
    draw = (_clutter, _traps, _doors, _maze)[seed % len(KINDS)]
    while True:
        starts, ends = (
            [[x, y] for y in rng.choice([2.0, 6.0, 10.0], rng.integers(1, 3), replace=False)]
            for x in (1.5, WIDTH - 1.5)
        )
        shapes = draw(rng)
        if _has_path(shapes, starts + ends):
            break
    return {
        "horizon": 60.0,
        "noise": 0.05,
        "risk": 0.01,
        "bounds": [[0, 0], [WIDTH, HEIGHT]],
        "initial": [{"position": place, "spread": 0.25} for place in starts],
        "target": [{"position": place, "spread": 0.25} for place in ends],
        "obstacles": [{"polygon": np.array(shape.exterior.coords)[:-1]} for shape in shapes],
    }


def _has_path(shapes, places):
    solid = shapely.union_all(shapes)
    points = shapely.multipoints(places)
    free = shapely.box(0, 0, WIDTH, HEIGHT).difference(solid).buffer(-CLEARANCE)
    return solid.distance(points) > 1.1 and any(p.contains(points) for p in shapely.get_parts(free))


def _placed(shape, rng, turn):
    shape = shapely.affinity.rotate(shape, rng.uniform(-turn, turn))
    return shapely.affinity.translate(shape, rng.uniform(4, WIDTH - 4), rng.uniform(0, HEIGHT))


def _clutter(rng):
    return [
        _placed(shapely.multipoints(rng.uniform(-1.2, 1.2, (6, 2))).convex_hull, rng, 180)
        for _ in range(rng.integers(12, 28))
    ]


def _traps(rng):
    """U shapes that open toward the start."""
    shapes = []
    for _ in range(rng.integers(2, 5)):
        depth, half = rng.uniform(1.5, 3.0, 2)
        hollow = shapely.box(-depth - 1, 0.3 - half, -0.3, half - 0.3)
        shapes.append(_placed(shapely.box(-depth, -half, 0, half).difference(hollow), rng, 30))
    return shapes


def _doors(rng):
    """Walls 2 cm thick."""
    shapes = []
    for x in np.linspace(5, WIDTH - 5, rng.integers(2, 5)):
        wall = shapely.box(x, 0, x + 0.02, HEIGHT)
        for y in rng.uniform(0.5, HEIGHT - 2, rng.integers(1, 3)):
            wall = wall.difference(shapely.box(x - 1, y, x + 1, y + rng.uniform(1.1, 1.8)))
        shapes += list(shapely.get_parts(wall))
    return shapes


def _maze(rng):
    """A perfect maze of 5 by 4 cells, by depth-first search, with a few walls taken out."""
    columns, rows = 5, 4
    size = np.array([2.8, HEIGHT / rows])
    cells = [(i, j) for i in range(columns) for j in range(rows)]
    walls = {(a, b) for a in cells for b in cells if (b[0] - a[0], b[1] - a[1]) in ((1, 0), (0, 1))}
    seen = {cells[0]}
    path = [cells[0]]
    while path:
        doors = sorted(w for w in walls if path[-1] in w and not set(w) <= seen)
        if not doors:
            path.pop()
            continue
        door = doors[rng.integers(len(doors))]
        walls.remove(door)
        path += set(door) - seen
        seen |= set(door)
    shapes = []
    for a, b in sorted(walls):
        low, high = np.array([b, np.add(a, 1)]) * size + np.array([3, 0])
        if rng.random() > 0.1:
            shapes.append(shapely.box(*(low - 0.05), *(high + 0.05)))
    return shapes
