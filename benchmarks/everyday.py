"""Large problems as users have them: many components, many obstacles, and an untidy map."""

import numpy as np
from scipy import ndimage

from mfsb_ros.files.scenario.reader import parse_scenario
from mfsb_ros.model.occupancy import OccupancyMap


def clouds(count, alike=False):
    """Return single integrators between two clouds of components, whose spreads may differ."""
    rng = np.random.default_rng(0)

    def cloud(shift):
        means = rng.normal(shift, 3, (count, 2))
        spreads = rng.uniform(0.1, 0.3, (count, 2))
        if alike:
            spreads[:] = 0.2
        weights = rng.uniform(0.5, 1.5, count)
        rows = zip(weights.tolist(), means.tolist(), spreads.tolist(), strict=True)
        return [{"weight": w, "position": m, "spread": s} for w, m, s in rows]

    settings = {"model": "single_integrator", "noise": 0.3, "horizon": 1}
    return settings | {"initial": cloud(0), "target": cloud(5)}


def forest(count):
    """Return a square of ``count`` posts, two metres apart, and a swarm that crosses a corner."""
    side = int(np.ceil(np.sqrt(count)))
    centres = 2.0 * np.column_stack(np.divmod(np.arange(count), side))
    centres += np.random.default_rng(0).uniform(-0.2, 0.2, (count, 2))
    return {
        "obstacles": [{"circle": {"center": c, "radius": 0.25}} for c in centres.tolist()],
        "initial": {"position": [-3, 9], "spread": 0.15},
        "target": {"position": [15, -3], "spread": 0.15},
        "horizon": 40,
    }


def speckled():
    """Return a building of 100 by 60 m, with rooms, ragged walls and stray cells."""
    rng = np.random.default_rng(0)
    blocked = np.zeros((1200, 2000), dtype=bool)
    blocked[::200] = blocked[:, ::200] = True
    for middle in range(100, 2000, 200):
        blocked[1:, middle - 15 : middle + 15] = blocked[middle - 15 : middle + 15, 1:] = False
    blocked |= ndimage.binary_dilation(blocked, iterations=2) & (rng.random(blocked.shape) < 0.6)
    blocked |= rng.random(blocked.shape) < 3e-4
    ends = [{"position": place, "spread": 0.1} for place in ([5, 5], [95, 55])]
    for x, y in (end["position"] for end in ends):
        blocked[20 * y - 20 : 20 * y + 20, 20 * x - 20 : 20 * x + 20] = False
    document = {"initial": ends[0], "target": ends[1], "horizon": 200, "robot_radius": 0.1}
    return parse_scenario(document, None, occupancy=OccupancyMap(blocked, 0.05, (0, 0, 0)))
