import json
import math
import re

import numpy as np
import pytest
import trimesh
from PIL import Image
from released.promises import RELEASED, ROOT, lost_keys

import mfsb_ros
from mfsb_ros.cli.main import main
from mfsb_ros.files.scenario import schema

TABLES = RELEASED["files"]


def refused(node, form, path):
    """Return what a JSON Schema no longer accepts of a released form."""
    if "anyOf" in node:
        # The option that comes nearest says best what is lost.
        tries = [refused(option, form, path) for option in node["anyOf"]]
        return min(tries, key=lambda lost: (f"{path}: {form}" in lost, len(lost)))
    kind = node.get("type")
    if form.startswith("="):
        kept = form[1:] in node.get("enum", [node.get("const")])
    elif listed := re.fullmatch(r"(.+)\[(\d*)\]", form):
        kept = kind == "array" and node.get("maxItems", math.inf) >= float(listed[2] or "inf")
        if kept:
            return refused(node["items"], listed[1], f"{path}[]")
    elif form in TABLES:
        kept = kind == "object"
        if kept:
            return refused_keys(node, TABLES[form], path)
    elif ranged := re.fullmatch(r"integer:(\d+)\.\.(\d+)", form):
        low, high = node.get("minimum", -math.inf), node.get("maximum", math.inf)
        kept = kind in ("integer", "number") and low <= int(ranged[1]) and high >= int(ranged[2])
    else:
        kept = kind == form or (kind, form) == ("number", "integer")
    return [] if kept else [f"{path}: {form}"]


def refused_keys(node, table, path):
    lost = [f"{path}.{key} is required" for key in node["required"] if f"{key}!" not in table]
    for marked, forms in table.items():
        key = marked.removesuffix("!")
        for form in forms.split():
            lost += refused(node["properties"].get(key, {}), form, f"{path}.{key}")
    return lost


@pytest.mark.parametrize("kind", ["scenario", "fleet"])
def test_the_keys_of_scenarios_and_fleets(kind, capsys):
    assert main(["schema", kind]) == 0
    assert not refused(json.loads(capsys.readouterr().out), kind, kind)


def test_the_keys_of_a_map():
    assert not refused(schema.MAP, "map", "map")


def target_shape(target):
    scenario = {"initial": "measured", "target": target | {"components": 1}, "horizon": 10}
    (shape,) = mfsb_ros.load_scenario(scenario).target.shapes
    return shape


@pytest.mark.parametrize("ending", RELEASED["endings"]["image"])
def test_the_endings_of_an_image(ending, tmp_path):
    path = tmp_path / f"bar.{ending}"
    if ending == "svg":
        bar = '<rect x="16" y="16" width="64" height="32"/>'
        path.write_text(f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 96 64">{bar}</svg>')
    else:
        picture = Image.new("L", (96, 64), "white")
        picture.paste(0, (16, 16, 80, 48))
        picture.save(path)
    assert target_shape({"image": str(path), "width": 2}).area.area == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("ending", RELEASED["endings"]["mesh"])
def test_the_endings_of_a_mesh(ending, tmp_path):
    path, cube = tmp_path / f"cube.{ending}", trimesh.creation.box()
    if ending == "gltf":
        (data,) = trimesh.exchange.gltf.export_gltf(cube.scene(), embed_buffers=True).values()
        path.write_bytes(data)
    else:
        cube.export(path)
    points = target_shape({"mesh": str(path), "width": 2, "center": [0, 0, 5]}).points
    assert np.abs(points - [0, 0, 5]).max(axis=1) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("ending", RELEASED["endings"]["points"])
def test_the_endings_of_points(ending, tmp_path):
    path, points = tmp_path / f"cloud.{ending}", np.array([[1.5, 2, 3], [3.5, 4, 7], [2, 3, 4]])
    if ending == "ply":
        trimesh.PointCloud(points).export(path)
    elif ending == "pcd":
        pypcd4 = pytest.importorskip("pypcd4", reason="needs the extra `pcd`")
        pypcd4.PointCloud.from_xyz_points(points).save(path)
    else:
        np.savetxt(path, points)
    placed = target_shape({"points": str(path), "width": 4, "center": [0, 0, 5]}).points
    assert placed == pytest.approx(2 * (points - [2.5, 3, 5]) + [0, 0, 5])


@pytest.mark.parametrize("name", RELEASED["stored_plans"])
def test_a_plan_of_each_format_opens(name):
    plan, released = mfsb_ros.load_plan(ROOT / "test/data" / name), RELEASED["stored_plans"][name]
    assert {key: getattr(plan, key) for key in released} == pytest.approx(released, rel=1e-5)
    assert plan.check().dynamics_error < 1e-3


def test_what_a_plan_file_holds(tmp_path):
    released = RELEASED["plan_file"]
    mfsb_ros.load_plan(ROOT / "test/data/plan_v1.npz").save(tmp_path / "plan.npz")
    with np.load(tmp_path / "plan.npz", allow_pickle=False) as archive:
        arrays = {name: [array.dtype.name, array.ndim] for name, array in archive.items()}
        header = json.loads(archive["header"].tobytes())
    assert {name: arrays.get(name) for name in released["arrays"]} == released["arrays"]
    assert header["format"] == released["format"]
    assert not lost_keys(header, released["header"])
    assert not lost_keys(header["legs"][0], released["leg"])
