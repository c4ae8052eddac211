import argparse
import json
import re
import zipfile

import pytest
from released.promises import RELEASED, ROOT, lost_keys
from support import HOP

from mfsb_ros import load_fleet
from mfsb_ros.cli.main import main, parser
from mfsb_ros.plotting.figures.formats import picture_format
from mfsb_ros.simulation.faults import parse_faults

SHORT = HOP | {"target": {"position": [0.3, 0], "spread": 0.4}, "horizon": 4, "steps": 20}


@pytest.fixture
def printed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hop.json").write_text(json.dumps(SHORT))
    (tmp_path / "fleet.json").write_text(json.dumps({"robots": 2}))

    def run(line):
        assert main(line.split()) == 0
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_the_arguments(command):
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    actions = commands.choices[command]._actions
    flags = {flag: action for action in actions for flag in action.option_strings}
    positional = (action for action in actions if not action.option_strings)
    may_be_required = []
    for name, was in RELEASED["commands"][command].items():
        now = flags.get(name) if name.startswith("-") else next(positional, None)
        assert now is not None, name
        assert now.nargs == was.get("nargs") or (was.get("required") and now.nargs == "?"), name
        assert now.choices is None or set(was.get("choices", ["any text"])) <= set(now.choices), (
            name
        )
        if "default" in was:
            assert now.default == was["default"], name
        if "takes" in was:
            assert now.type(str(was["takes"])) == was["takes"], name
        if was.get("required"):
            may_be_required.append(now)
    assert not [
        action.dest for action in actions if action.required and action not in may_be_required
    ]


@pytest.mark.parametrize("flag", ["-h", "--help", "--version"])
def test_the_flags_of_the_command_itself(flag, capsys):
    with pytest.raises(SystemExit) as ending:
        main([flag])
    assert ending.value.code == 0
    assert capsys.readouterr().out


def test_pip_installs_the_command():
    scripts = (ROOT / "pyproject.toml").read_text("utf-8").partition("[project.scripts]")[2]
    assert re.search(r"^mfsb = ", scripts.partition("\n[")[0], re.MULTILINE)


def test_pip_has_the_extras():
    project = (ROOT / "pyproject.toml").read_text("utf-8")
    extras = project.partition("[project.optional-dependencies]")[2].partition("\n[")[0]
    assert set(RELEASED["extras"]) <= set(re.findall(r"^(\w+) = ", extras, re.MULTILINE))


@pytest.mark.parametrize(
    ("change", "code"), [({}, 0), ({"horizon": -1}, 2), ({"bounds": [[-2, -2], [3, 2]]}, 3)]
)
def test_the_exit_codes(tmp_path, change, code):
    (tmp_path / "hop.json").write_text(json.dumps(HOP | change))
    assert main(["plan", str(tmp_path / "hop.json")]) == code


def test_an_unknown_flag_exits_with_2():
    with pytest.raises(SystemExit) as ending:
        main(["plan", "problem1", "--no-such-flag"])
    assert ending.value.code == 2


def test_the_json_of_a_plan(printed):
    assert not lost_keys(json.loads(printed("plan problem1 --json")), RELEASED["json"]["plan"])


@pytest.mark.parametrize(
    ("flags", "keys", "defaults"),
    [("", "simulate", "agents"), ("--fleet fleet.json", "simulate_fleet", "fleet")],
)
def test_the_json_and_the_defaults_of_a_flight(printed, flags, keys, defaults):
    line = f"simulate hop.json --json {flags}"
    bare = json.loads(printed(line))
    assert not lost_keys(bare, RELEASED["json"][keys])
    # A fleet's default policy is the one default that has changed; the flag still gives the old.
    released = RELEASED["simulate_defaults"][defaults]
    assert json.loads(printed(f"{line} {released}"))["arrived"] > 0.98
    spelt_out = json.loads(printed(f"{line} {released.replace('assigned', 'weighted')}"))
    assert all(bare[score] == spelt_out[score] for score in RELEASED["json"]["scores"])


def test_a_fleet_may_be_a_number(printed, tmp_path):
    printed("plan hop.json --fleet 3 -o plan.npz")
    assert json.loads(printed("simulate plan.npz --fleet 3 --json"))["agents"] == 3
    printed("rviz hop.json --fleet 3 -o hop.rviz")
    assert (tmp_path / "hop.rviz").stat().st_size


def test_the_formats_of_pictures():
    """test/plotting draws each, which takes too long to repeat."""
    for ending in RELEASED["pictures"]:
        assert picture_format(f"flight.{ending}") == f".{ending}"


def test_the_exports(printed, tmp_path):
    released = RELEASED["exports"]
    printed("simulate hop.json --agents 2 --export paths.csv")
    header, first, second, *_ = (tmp_path / "paths.csv").read_text("utf-8").splitlines()
    assert header == released["csv"]["header"]
    assert [first.split(",")[1], second.split(",")[1]] == released["csv"]["names"]

    printed("simulate hop.json --agents 2 --export paths.zip")
    with zipfile.ZipFile(tmp_path / "paths.zip") as archive:
        assert archive.namelist() == released["zip"]["names"]
        header, *rows = archive.read("agent0.csv").decode().splitlines()
    assert header == released["zip"]["header"]
    assert [int(row.split(",")[0]) for row in rows[:3]] == released["zip"]["times"]


def test_the_words_for_faults():
    words = RELEASED["faults"]
    faults = parse_faults(" ".join(words), load_fleet({"robots": 2}))
    assert [fault.kind for fault in faults] == [word.partition(":")[0] for word in words]


def test_the_examples(printed, tmp_path):
    listed = printed("examples").split()
    printed("examples copies")
    for kind, names in RELEASED["examples"].items():
        assert set(names) <= set(listed)
        assert set(names) <= {path.stem for path in (tmp_path / "copies" / kind).glob("*.yaml")}


def test_the_files_for_gazebo(printed, tmp_path):
    printed("gazebo course --fleet turtlebot3 -o world")
    assert set(RELEASED["gazebo_files"]) <= {path.name for path in (tmp_path / "world").iterdir()}
