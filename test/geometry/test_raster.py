"""The raster, against shapely."""

import numpy as np
import pytest
import shapely

from mfsb_ros.geometry.raster import Raster
from mfsb_ros.model.world import Circle, Polygon, World

THIN = Polygon(np.array([[-4, -3], [4, 2], [4, 2.001]]))
SHAPES = THIN, Circle(np.array([2.0, -2.0]), 1.5), Circle(np.array([-2.0, 2.0]), 0.01)


@pytest.mark.parametrize("side", [None, 5.0, 300.0])
def test_the_raster_agrees_with_the_world(side):
    world = World(SHAPES, bounds=side and np.array([[-side, -side], [side, side]]))
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(0, spread, (3000, 2)) for spread in (3, 300, 1e7)])
    raster, rim = Raster(world), shapely.multilinestrings(world.rings)
    assert (raster.blocks(points) == world.blocks(points)).all()
    gaps, true = raster.gaps(points), shapely.distance(rim, shapely.points(points))
    assert (gaps <= true).all()
    assert (gaps > 0).mean() > 0.6
