"""What rviz is given, as plain data."""

import math

import numpy as np
import pytest
import shapely
import yaml

import mfsb_ros
from mfsb_ros.cli.main import main
from mfsb_ros.files.examples import examples
from mfsb_ros.geometry.view import View
from mfsb_ros.mission.planner.drawing import Drawing
from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.model.world import Polygon, World
from mfsb_ros.plotting.markers.scenery import scenery


def test_triangles_fill_the_obstacles_exactly():
    comb = Polygon([[0, 0], [3, 0], [3, 2], [2, 0.5], [2.5, 3], [1, 1], [0, 3]])
    grid = OccupancyMap(np.random.default_rng(0).random((9, 7)) < 0.4, 0.3, (5, 1, 0.7))
    view = View(np.zeros(3), np.array([9.0, 9.0, 0.0]))
    (shape,) = (s for s in scenery(World((comb,), grid), view) if s.name == "obstacles")
    triangles = shapely.polygons(shape.points[:, :2].reshape(-1, 3, 2))
    solid = comb.outline() | grid.outline()
    assert shapely.area(triangles).sum() == pytest.approx(solid.area)
    assert shapely.covers(solid.buffer(1e-9), triangles).all()


@pytest.mark.parametrize("name", ["warehouse", "flight", "problem2"])
def test_the_camera_sees_the_whole_scenario(name, tmp_path):
    file = tmp_path / "swarm.rviz"
    assert main(["rviz", name, "-o", str(file)]) == 0
    camera = yaml.safe_load(file.read_text())["Visualization Manager"]["Views"]["Current"]
    scenario = mfsb_ros.load_scenario(examples("scenarios")[name])
    points = np.vstack([scenario.initial.means, scenario.target.means])[
        :, scenario.position_indices
    ]
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    if scenario.world:
        points = np.vstack([points, np.pad(scenario.world.bare.edges[:, 0], ((0, 0), (0, 1)))])
    sin, cos = math.sin(camera["Pitch"]), math.cos(camera["Pitch"])
    x, y, z = (points - list(camera["Focal Point"].values())).T
    half = (camera["Distance"] + y * cos - z * sin) * math.tan(math.pi / 8)
    assert 0.4 < max(np.abs(x / half).max() / 1.25, np.abs((y * sin + z * cos) / half).max()) < 1


def test_a_drawing_closes_on_its_first_or_last_corner_and_expires():
    drawing, corners = Drawing(), [(0, 0), (2, 0), (2, 2)]
    for last in (0.1, 0.1), (2.01, 2):
        assert not any(drawing.click(0, corner) for corner in [corners[0], *corners])
        assert drawing.click(0, last) == corners
    drawing.click(0, (5, 5))
    drawing.click(60, (6, 6))
    assert drawing.corners == [(6, 6)]
