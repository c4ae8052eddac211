import json
import random

import jsonschema
import numpy as np
import pytest
import yaml
from PIL import Image
from support import HOP

import mfsb_ros
from mfsb_ros.cli.writing import schema_text
from mfsb_ros.files.examples import examples
from mfsb_ros.files.fleet.reader import load_fleet
from mfsb_ros.files.nav2_map import read_map
from mfsb_ros.files.scenario.explicit import explicit_form
from mfsb_ros.files.scenario.goal import parse_goal
from mfsb_ros.files.shapes.tables import read_table

TEXT = (
    "# café\ninitial: {position: [0, 0], spread: 0.001}\ntarget:\n  - {weight: 0.5, position: "
    "[3, 1], spread: 1}\n  - {weight: 0.5, position: [3, 2], spread: 1}\nhorizon: 8.0\n"
)
MAP = (
    "image: m.png\nresolution: 0.5\norigin: [1, 2, {yaw}]\nfree_thresh: 0.196\noccupied_thresh: "
    "0.65\nnegate: {negate}\nmode: {mode}\n"
)


def written(folder, data, name="file.yaml"):
    (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return folder / name


def canonical(path):
    return json.dumps(explicit_form(mfsb_ros.load_scenario(path)), default=np.ndarray.tolist)


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("0.001", "1e-3").replace("8.0", "8"),
        TEXT.replace("0.5", "50"),
        TEXT.replace("0.5", "0.4995"),
        json.dumps(yaml.safe_load(TEXT), indent="\t"),
    ],
    ids=range(9),
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    assert canonical(written(tmp_path, data, "other.yaml")) == canonical(written(tmp_path, TEXT))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "horizon: 9", "horizon: is given twice"),
        (TEXT + "obstacle: []", "obstacle: is not a known key; did you mean 'obstacles'"),
        (TEXT + "risk: 3", "risk: must be a probability"),
        (TEXT + "version: 2", "version: is 2"),
        (TEXT + "steps: 1e9", "steps: must be a whole number"),
        (TEXT + "map: nowhere.yaml", "map: there is no file"),
        (TEXT.replace("[3, 1]", "[3, .nan]"), r"target\[0\].position: entry \[1\] is nan"),
        (TEXT.replace("[3, 2]", "[3, 2, 1]"), r"target\[1\].position: expected a list of 2"),
        (
            TEXT.replace("spread: 0.001", "covariance: [[1, 2], [2, 1]]"),
            "covariance: is not positive semidefinite",
        ),
        (
            TEXT + "obstacles: [{polygon: [[0, 0], [1, 1], [1, 0], [0, 1]]}]",
            "polygon: its sides cross",
        ),
        ("planner:\n  ros__parameters: {scenario: a.yaml}", "is a ROS parameter file"),
        ("", "is empty"),
        ("a:\n\tb: 1", "not tabs"),
        ("[" * 10_000, "nest(ed|ing) de"),
        (
            "a0: &a0 [1, 1]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)),
            "aliases included",
        ),
        ("#" * 2**23 + "\n", "larger than the limit"),
    ],
    ids=range(16),
)
def test_a_bad_file_is_refused_with_its_name_key_and_cause(tmp_path, text, message):
    with pytest.raises(mfsb_ros.InputError, match=f"file.yaml: .*{message}"):
        mfsb_ros.load_scenario(written(tmp_path, text))


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n-3,4.25",
        "x,y\r\n1.5,2\r\n\r\n-3,4.25\r\n",
        "Dock 2;\nx;y\n1,5;2\n;\n-3;4,25",
        "1.5 2\n-3 4.25",
        "X [m],Y [m]\n1.5,2\n-3,4.25",
        "name,y,x\na,2,1.5\nb,4.25,-3",
        "pos_x (mm),pos_y (mm)\n1500,2000\n-3000,4250",
        "# x_cm, y_cm\n150,200\n-300,425",
        "# y x\n2 1.5\n4.25 -3",
        "X [cm] Y [mm]\n150 2000\n-300 4250",
        "x,y\nmm,mm\n1500,2000\n-3000,4250",
        "east;north\n(cm);(cm)\n150;200\n-300;425",
        "posX_mm,posY_mm\n1500,2000\n-3000,4250",
        "x in millimetres,y in millimetres\n1500,2000\n-3000,4250",
        "Positions in cm\nx,y\n150,200\n-300,425",
        "# units: km\n0.0015,0.002\n-0.003,0.00425",
        "# made by Kim (lab 3), in a hurry\n1.5,2\n-3,4.25",
        "id,x,y,yaw (deg)\n1,1.5,2,90\n2,-3,4.25,0\nTotal,-1.5,6.25,",
    ],
)
def test_points_as_spreadsheets_save_them(tmp_path, text):
    points = read_table(written(tmp_path, text.encode("utf-16")), (2,), has_velocities=True)[0]
    assert points == pytest.approx(np.array([[1.5, 2], [-3, 4.25]]), rel=1e-12)


def test_inches_are_converted_and_an_unlabelled_row_of_sums_is_no_point(tmp_path):
    text = "x_in,y (ft)\n10,1\n20,1\n30,2\n40,3\n100,7"
    points = read_table(written(tmp_path, text), (2,), has_velocities=True)[0]
    assert (len(points), points[-1]) == (4, pytest.approx([1.016, 0.9144]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3,4x\n5,6", "line 2: column 2 holds '4x'"),
        ("# a comment\n1,2\n#N/A,4\n5,6", "line 3: column 1 holds '#N/A'"),
        ("#DIV/0!;#DIV/0!\n5;6", "line 1: column 1 holds '#DIV/0!'"),
        ("NA,2\n3,4", "line 1: column 1 holds 'NA'"),
        ("O.5,2\n3,4", "line 1: column 1 holds 'O.5'"),
        ("x,y\n1,5,2,5", "line 2: has more columns than the 2 of its header"),
        ("x (px),y (px)\n1500,200", r"'x \(px\)' is not in metres"),
        ("name,x,y\na,n/a,2\nb,3,4", "line 2: column 2 holds 'n/a'"),
        ("lat,lon\n47.1,8.2", "'lat' is not in metres"),
        ("x,y\n[furlong],[furlong]\n1,2", "line 2: the column '.furlong.' is not in metres"),
        ("# units: pixels\n1,2", "line 1: the column 'pixels' is not in metres"),
    ],
)
def test_a_bad_point_names_its_line(tmp_path, text, cause):
    with pytest.raises(mfsb_ros.InputError, match=cause):
        read_table(written(tmp_path, text), (2,), has_velocities=True)[0]


@pytest.mark.parametrize(
    ("mode", "negate", "free"),
    [("trinary", 0, [2]), ("trinary", 1, [0]), ("scale", 0, [1, 2]), ("raw", 0, [0])],
)
def test_a_map_is_read_as_nav2_reads_it(tmp_path, mode, negate, free):
    Image.fromarray(np.array([[0, 205, 254]], dtype=np.uint8)).save(tmp_path / "m.png")
    grid = read_map(written(tmp_path, MAP.format(yaw=0, negate=negate, mode=mode)))
    assert np.flatnonzero(~grid.blocked).tolist() == free


def test_a_maps_top_row_is_highest_and_its_yaw_turns_it(tmp_path):
    Image.fromarray(np.array([[0], [254]], dtype=np.uint8)).save(tmp_path / "m.png")
    grid = read_map(written(tmp_path, MAP.format(yaw=np.pi / 2, negate=0, mode="trinary")))
    assert grid.outline().bounds == pytest.approx((0, 2, 0.5, 2.5))


@pytest.mark.parametrize(
    "shape",
    [
        {"polygon": [[2, -1], [6, -1], [6, 1], [2, 1]]},
        {"image": "mask.png", "width": 4, "center": [4, 0]},
        {"points": "p.csv", "components": 4},
        {"text": "HOH", "width": 4, "center": [4, 0]},
    ],
    ids=lambda shape: next(iter(shape)),
)
def test_a_shape_is_covered_the_same_way_each_time(tmp_path, shape):
    Image.new("L", (40, 20), 0).save(tmp_path / "mask.png")
    np.savetxt(
        tmp_path / "p.csv",
        np.random.default_rng(0).uniform([2, -1], [6, 1], (900, 2)),
        delimiter=",",
    )
    path = written(tmp_path, json.dumps(HOP | {"target": shape}))
    states = mfsb_ros.load_scenario(path).target.sample(5000, np.random.default_rng(0))
    assert states.mean(axis=0) == pytest.approx([4, 0, 0, 0], abs=0.1)
    assert states[:, 0].std() == pytest.approx(4 / 12**0.5, rel=0.1)
    assert canonical(path) == canonical(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("robots: [a, a]", r"robots\[1\].name: 'a' is also"),
        ("robots: [a, my robot]", r"robots\[1\].name: gives the topic"),
        ("defaults: {radius: -1}\nrobots: 2", "defaults.radius: must be above 0"),
        ("defaults: {command_topic: /cmd_vel}\nrobots: 2", "command_topic: '/cmd_vel' is also"),
        ("robots: [{name: a, command: accel}]", "command: does not fit a diff_drive"),
        (
            "robots: [{name: a, command: array, command_frame: world}]",
            "command_frame: does not fit",
        ),
        (
            "robots: [{name: a, command: array}, {name: b, command_topic: /fleet_commands}]",
            r"robots\[1\].command_topic: '/fleet_commands' is also",
        ),
        (
            "robots: [{name: b, command_topic: /fleet_commands}, {name: a, command: array}]",
            r"robots\[1\].command_topic: '/fleet_commands' is also",
        ),
        ("robots: [{name: a, maxspeed: 1}]", "did you mean 'max_speed'"),
    ],
)
def test_a_bad_fleet_is_refused(tmp_path, text, message):
    with pytest.raises(mfsb_ros.InputError, match=f"file.yaml: .*{message}"):
        load_fleet(written(tmp_path, text))


def test_each_name_is_filled_into_the_defaults():
    defaults = {"state": "named_poses", "frame_id": "{name}/odom", "correction_topic": "/{name}/c"}
    alike = load_fleet({"defaults": defaults, "robots": ["a", "b", "c"]})
    assert alike == load_fleet({"robots": [{"name": name} | defaults for name in "abc"]})


@pytest.mark.parametrize("kind", ["scenario", "fleet"])
def test_the_examples_fit_the_schema(kind):
    schema = json.loads(schema_text(kind))
    for path in examples(f"{kind}s").values():
        jsonschema.validate(yaml.safe_load(path.read_text()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"initial": "measured", "robots": 1}, schema)


ODD = [
    None,
    True,
    -1,
    0,
    1e308,
    float("nan"),
    "",
    "auto",
    [],
    [[]],
    [1],
    [[1, 2], [3]],
    {},
    {"x": 1},
    [{}],
    ["a"],
    10**40,
]


def mutated(value, rng):
    """Return a copy in which one part, at any depth, is something odd."""
    if not isinstance(value, dict | list) or not value or rng.random() < 0.12:
        return rng.choice(ODD)
    copy, key = (
        value.copy(),
        rng.choice(list(value) if isinstance(value, dict) else range(len(value))),
    )
    copy[key] = mutated(value[key], rng)
    return copy


@pytest.mark.parametrize(
    ("kind", "name"), [("scenarios", "problem2"), ("scenarios", "flight"), ("fleets", "mavros")]
)
def test_a_mangled_file_loads_or_is_refused(tmp_path, kind, name):
    load = mfsb_ros.load_scenario if kind == "scenarios" else load_fleet
    original, rng, refused = yaml.safe_load(examples(kind)[name].read_text()), random.Random(0), 0
    for _ in range(250):
        try:
            load(written(tmp_path, json.dumps(mutated(original, rng))))
        except mfsb_ros.InputError:
            refused += 1
    assert refused > 150


@pytest.mark.parametrize("sequence", [tuple, np.array])
def test_a_mapping_may_have_tuples_and_arrays_for_lists(sequence):
    def scenario(make):
        start = {"position": make([0, 0, 1]), "spread": make([0.1, 0.2, 0.3])}
        target = {"position": make([3, 0, 1]), "spread": 0.4}
        return {"initial": (start,), "target": (target,), "horizon": 8}

    assert canonical(scenario(sequence)) == canonical(scenario(list) | {"dimensions": 3})


def test_a_goal_of_one_leg_needs_no_list_and_no_horizon():
    text = "mission: {target: {position: [1, 2], spread: 0.5}}"
    (goal,) = parse_goal(text, mfsb_ros.load_scenario(HOP), None)
    assert goal.horizon is None
    assert goal.target.mean[:2].tolist() == [1, 2]
