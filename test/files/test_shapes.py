"""Shapes in space: planes, meshes, point clouds, and where they are placed."""

import base64
import json
import struct
import sys

import numpy as np
import pytest
import shapely
import trimesh
from scipy.spatial import cKDTree

import mfsb_ros
from mfsb_ros.files.shapes import clouds, meshes

BOX = trimesh.creation.box([1, 2, 4])
CLOUD = np.array([[0, 0, 1], [2, 0, 1], [0, 1, 3.5]])
ROWS = "".join(f"{x} {y} {z} 255 0 7\n" for x, y, z in CLOUD)
PCD = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH {0}\nHEIGHT 1\nPOINTS {0}\nDATA {1}\n"


def target(**entry):
    entry = {"components": 1} | entry
    return mfsb_ros.load_scenario({"initial": "measured", "target": entry, "horizon": 9}).target


def shape(**entry):
    return target(**entry).shapes[0]


def written(path, data):
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return str(path)


@pytest.mark.parametrize(("plane", "across", "normal"), [("xz", 0, 1), ("yz", 1, 0)])
def test_a_text_stands_upright_about_its_center(plane, across, normal):
    center = np.array([1, 2, 8])
    mixture = target(text="L", width=4, plane=plane, center=center.tolist(), components=4)
    (letter,) = mixture.shapes
    assert (letter.plane, letter.altitude, letter.guesses) == (plane, center[normal], ())
    assert np.reshape(letter.area.bounds, (2, 2)).mean(axis=0) == pytest.approx(center[[across, 2]])
    middle = letter.positions(shapely.get_coordinates(letter.area.centroid)[0])
    assert (middle < center - 0.3)[[across, 2]].all()  # an L is heavy at its lower left
    assert mixture.weights @ mixture.means[:, :3] == pytest.approx(middle, abs=0.05)


def test_a_polygon_stays_unless_it_has_a_center():
    corners = [[0, 1], [2, 1], [2, 2], [0, 2]]
    assert shape(polygon=corners, plane="xz").area.bounds == (0, 1, 2, 2)
    placed = shape(polygon=corners, center=[5, 5, 3], width=4)
    assert (placed.area.bounds, placed.altitude) == ((3, 4, 7, 6), 3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"plane": "zx"}, "plane: must be one of"),
        ({"plane": "xz", "center": [0, 3]}, "center: needs x, y and z"),
        ({"center": [0, 0, 1], "altitude": 2}, "altitude: cannot be given with"),
        ({"invert": True}, "invert: does not go with 'text'"),
    ],
)
def test_a_place_that_is_unclear_is_refused(keys, cause):
    with pytest.raises(mfsb_ros.InputError, match=cause):
        target(text="A", width=1, **keys)


@pytest.mark.parametrize("kind", ["obj", "stl", "ply", "off"])
def test_a_mesh_is_scaled_placed_and_covered_by_area(tmp_path, kind):
    BOX.export(path := tmp_path / f"box.{kind}")
    box = shape(mesh=str(path), width=2, center=[0, 0, 10])
    assert (box.is_surface, box.guesses) == (True, ())
    assert box.points.min(axis=0) == pytest.approx([-1, -2, 6])
    assert np.mean(box.points[::37, 2] == 14) == pytest.approx(2 / 28, abs=0.01)
    assert len(shape(points=str(path)).points) == 8


def test_a_stride_of_a_surface_is_more_even_than_a_random_draw(tmp_path):
    BOX.export(path := tmp_path / "box.stl")
    points = shape(mesh=str(path)).points
    drawn = np.random.default_rng(0).permutation(points)
    even, uneven = (cKDTree(p[::40]).query(points)[0].mean() for p in (points, drawn))
    assert even < 0.95 * uneven


def test_a_gltf_scene_keeps_its_transforms_and_is_turned_upright(tmp_path):
    scene = trimesh.Scene()
    scene.add_geometry(BOX, transform=trimesh.transformations.translation_matrix([0, 10, 0]))
    box = shape(mesh=written(tmp_path / "box.glb", scene.export(file_type="glb")))
    assert box.points.min(axis=0) == pytest.approx([-0.5, -2, 9])
    assert "y was turned to z" in box.guesses[0]


def test_a_mesh_opens_no_other_file(tmp_path):
    files = trimesh.exchange.gltf.export_gltf(BOX.scene(), merge_buffers=True)
    for name, data in files.items():
        written(tmp_path / name, data)
    with pytest.raises(mfsb_ros.InputError, match="other files are not opened"):
        shape(mesh=str(tmp_path / "model.gltf"))
    tree = json.loads(files["model.gltf"])
    (buffer,) = tree["buffers"]
    encoded = base64.b64encode(files[buffer["uri"]]).decode()
    buffer["uri"] = f"data:application/octet-stream;base64,{encoded}"
    assert shape(mesh=written(tmp_path / "whole.gltf", json.dumps(tree))).is_surface
    text = "mtllib other.mtl\nusemtl a\nv 0 0 0\nv 1 0 0\nv 1 0 1\nv 0 0 1\nf 1/1 2/1 3/1 -1/1\n"
    written(tmp_path / "other.mtl", "newmtl a\nmap_Kd other.png")
    opened = []
    sys.addaudithook(
        lambda event, said: event == "open" and "other." in str(said[0]) and opened.append(said)
    )
    square = shape(mesh=written(tmp_path / "square.obj", text))
    assert square.points.mean(axis=0) == pytest.approx([0.5, 0, 0.5], abs=0.01)
    assert not opened


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.xyz", ROWS),
        ("a.pts", "3\n" + ROWS),
        ("a.xyz", "//X Y Z R G B\n" + ROWS),
        ("a.pcd", PCD.format(4, "ascii") + "0 0 1 \nnan nan nan\n2\t0\t1\n0 1 3.5\n"),
        ("a.pcd", PCD.format(3, "binary").encode() + CLOUD.astype("<f4").tobytes()),
        (
            "a.pcd",  # one run of 32 literal bytes, and one of 4
            PCD.format(3, "binary_compressed").encode()
            + struct.pack("<IIB8fBf", 38, 36, 31, *CLOUD.T.ravel()[:8], 3, CLOUD[2, 2]),
        ),
        ("a.ply", trimesh.PointCloud(CLOUD).export(file_type="ply")),
    ],
    ids=range(7),
)
def test_a_cloud_stays_where_it_is_or_is_placed(tmp_path, name, data):
    path = written(tmp_path / name, data)
    cloud = shape(points=path)
    assert (cloud.points.tolist(), cloud.guesses) == (CLOUD.tolist(), ())
    placed = shape(points=path, width=4, center=[0, 0, 5]).points
    assert placed == pytest.approx(2 * CLOUD + [-2, -1, 0.5])


@pytest.mark.parametrize(
    ("key", "name", "data", "cause"),
    [
        ("mesh", "a.obj", "v 0 0 0\nv 1 0 0\n", "has no faces"),
        ("mesh", "a.obj", "v 0 0 0\nf 1 2 3\n", "is damaged"),
        ("mesh", "a.obj", "v 0 0 nan\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "not a finite number"),
        ("mesh", "a.stl", b"\0" * 99, "damaged"),
        ("mesh", "a.glb", "glTF", "is damaged"),
        ("mesh", "a.dae", "<COLLADA/>", "export it"),
        ("mesh", "a.ply", "ply\nelement vertex 99999999999\nend_header\n", "the limit of"),
        ("points", "a.pcd", PCD.format(10**9, "binary"), "the limit of"),
        ("points", "a.pcd", PCD.format(3, "binary") + "\0" * 24, "2 of its 3 points"),
        ("points", "a.pcd", PCD.format(3, "binary_compressed") + "\1" * 24, "is damaged"),
        ("points", "a.pcd", PCD.format(1, "ascii") + "nan nan nan", "holds no points"),
        ("points", "a.las", "LASF", "export it"),
    ],
    ids=range(12),
)
def test_a_bad_model_is_refused(tmp_path, key, name, data, cause):
    with pytest.raises(mfsb_ros.InputError, match=f"{name}: .*{cause}"):
        shape(**{key: written(tmp_path / name, data)})


def test_every_copy_in_a_scene_counts_towards_the_limit(tmp_path, monkeypatch):
    scene = BOX.scene()
    for index in range(9):
        scene.graph.update(f"copy{index}", geometry=next(iter(scene.geometry)))
    monkeypatch.setattr(meshes, "MAX_ELEMENTS", 100)
    with pytest.raises(mfsb_ros.InputError, match="the limit of"):
        shape(mesh=written(tmp_path / "a.glb", scene.export(file_type="glb")))


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypcd4", None)
    written(tmp_path / "a.pcd", PCD.format(0, "ascii"))
    with pytest.raises(mfsb_ros.InputError, match="pip install pypcd4"):
        clouds.read_positions(tmp_path / "a.pcd", (3,))
