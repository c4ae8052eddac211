"""The speed of planning on jobs as users have them."""

import numpy as np
from scipy import ndimage

import mfsb_ros
from benchmarks import cases
from benchmarks.timing import best_time
from mfsb_ros.files.document import read_document
from mfsb_ros.files.examples import examples
from mfsb_ros.files.scenario.reader import parse_scenario
from mfsb_ros.model.occupancy import OccupancyMap


def clouds(count, alike=False):
    """Return single integrators between two clouds of components, whose spreads may differ."""
    rng = np.random.default_rng(0)

    def cloud(shift):
        means, spreads = rng.normal(shift, 3, (count, 2)), rng.uniform(0.1, 0.3, (count, 2))
        spreads = np.full_like(spreads, 0.2) if alike else spreads
        rows = zip(
            rng.uniform(0.5, 1.5, count).tolist(), means.tolist(), spreads.tolist(), strict=True
        )
        return [{"weight": w, "position": m, "spread": s} for w, m, s in rows]

    settings = {"model": "single_integrator", "noise": 0.3, "horizon": 1}
    return settings | {"initial": cloud(0), "target": cloud(5)}


def large_mixtures():
    """500 by 500 components, against the network simplex on their means alone."""
    import ot

    for name, alike in ("equal spreads", True), ("unequal spreads", False):
        scenario = mfsb_ros.load_scenario(clouds(500, alike))
        start, end = scenario.initial, scenario.target
        ours = best_time(mfsb_ros.solve, scenario)
        theirs = best_time(ot.emd, start.weights, end.weights, ot.dist(start.means, end.means))
        yield f"{name}: {ours:.2f} s against {theirs:.3f} s, {ours / theirs:.1f} times"


def auto_horizon():
    """`horizon: auto`, against the horizon that it finds."""
    warehouse = read_document(path := examples("scenarios")["warehouse"])
    limits = {"limits": {"speed": 1.0}}
    scenarios = {"warehouse": warehouse | {"map": str(path.with_name(warehouse["map"]))}}
    scenarios |= {name: cases.example(name) | limits for name in ("course", "flight")}
    scenarios["hall"] = cases.hall() | limits
    for name, mapping in scenarios.items():
        auto = mfsb_ros.load_scenario(mapping | {"horizon": "auto"})
        given = mfsb_ros.load_scenario(mapping | {"horizon": mfsb_ros.solve(auto).horizon})
        slow, quick = (best_time(mfsb_ros.solve, s, repeats=2) for s in (auto, given))
        yield f"{name}: {slow:.2f} s against {quick:.2f} s, {slow / quick:.1f} times"


def forest(count):
    """Return a square of ``count`` posts, two metres apart, and a swarm that crosses a corner."""
    rng, side = np.random.default_rng(0), int(np.ceil(np.sqrt(count)))
    centres = 2 * np.column_stack(np.divmod(np.arange(count), side)) + rng.uniform(
        -0.2, 0.2, (count, 2)
    )
    return {
        "obstacles": [{"circle": {"center": c, "radius": 0.25}} for c in centres.tolist()],
        "initial": {"position": [-3, 9], "spread": 0.15},
        "target": {"position": [15, -3], "spread": 0.15},
        "horizon": 40,
    }


def speckled():
    """Return a building of 100 by 60 m, with rooms, ragged walls and stray cells."""
    rng, blocked = np.random.default_rng(0), np.zeros((1200, 2000), dtype=bool)
    blocked[::200], blocked[:, ::200] = True, True
    for middle in range(100, 2000, 200):
        blocked[1:, middle - 15 : middle + 15] = blocked[middle - 15 : middle + 15, 1:] = False
    blocked |= ndimage.binary_dilation(blocked, iterations=2) & (rng.random(blocked.shape) < 0.6)
    blocked |= rng.random(blocked.shape) < 3e-4
    ends = [{"position": place, "spread": 0.1} for place in ([5, 5], [95, 55])]
    for x, y in (end["position"] for end in ends):
        blocked[20 * y - 20 : 20 * y + 20, 20 * x - 20 : 20 * x + 20] = False
    document = {"initial": ends[0], "target": ends[1], "horizon": 200, "robot_radius": 0.1}
    return parse_scenario(document, None, occupancy=OccupancyMap(blocked, 0.05, (0, 0, 0)))


def many_obstacles():
    """From the file's contents to a plan."""
    few, many = (
        best_time(lambda m=m: mfsb_ros.solve(mfsb_ros.load_scenario(m)), repeats=1)
        for m in map(forest, (2000, 20_000))
    )
    yield f"2,000 obstacles: {few:.1f} s; 20,000: {many:.1f} s, {many / few:.1f} times"
    seconds = best_time(lambda: mfsb_ros.solve(speckled()), repeats=1)
    yield f"a speckled map with {len(speckled().world.edges):,} edges: {seconds:.1f} s"
