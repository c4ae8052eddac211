import json
import math
import re

import numpy as np
import pytest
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
