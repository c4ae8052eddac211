import json
import os
import subprocess
import sys

import numba
import pytest
from PIL import Image
from support import HOP

from mfsb_ros.cli import demo, planning
from mfsb_ros.cli.main import main
from mfsb_ros.mission.planner.solve import solve_for
from mfsb_ros.numerics.kernels import COMPILING


@pytest.fixture
def hop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(**change):
        (tmp_path / "hop.json").write_text(json.dumps(HOP | change))
        return "hop.json"

    return write


def test_plan_then_simulate(hop, capsys):
    assert main(["plan", hop(), "-o", "plan.npz", "--json"]) == 0
    bound = json.loads(capsys.readouterr().out)["cost_bound"]
    assert main(["simulate", "plan.npz", "--agents", "2000", "--seed", "3", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["flown_cost"] == pytest.approx(bound, rel=0.03)


@pytest.mark.parametrize(
    ("change", "code"),
    [({"horizn": 1}, 2), ({"bounds": [[-2, -2], [3, 2]]}, 3), ({"initial": "measured"}, 2)],
)
def test_a_failure_is_one_line_and_keeps_the_old_plan(hop, tmp_path, capsys, change, code):
    (tmp_path / "plan.npz").write_bytes(b"old")
    assert main(["plan", hop(**change), "-o", "plan.npz"]) == code
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("mfsb: error: hop.json: ")
    assert (tmp_path / "plan.npz").read_bytes() == b"old"


@pytest.mark.parametrize(
    "flags",
    [
        ["--agents", "0"],
        ["--agents", "2000000"],
        ["--seed", "-1"],
        ["--loss", "0.1"],
        ["--plot", "a.jpg"],
        ["--rate", "0"],
    ],
)
def test_bad_flags_exit_with_2(hop, flags):
    assert main(["simulate", hop(), *flags]) == 2


@pytest.mark.parametrize("command", ["plan", "rviz"])
@pytest.mark.parametrize("output", ["hop.json", "fleet.yaml", "points.csv"])
def test_no_input_is_written_over(hop, tmp_path, capsys, command, output):
    (tmp_path / "fleet.yaml").write_text("robots: 2")
    (tmp_path / "points.csv").write_text("3,0\n3,1\n")
    scenario = hop(target={"points": "points.csv"})
    before = (tmp_path / output).read_text()
    assert main([command, scenario, "--fleet", "fleet.yaml", "-o", output]) == 2
    assert f"{output}: is an input" in capsys.readouterr().err
    assert (tmp_path / output).read_text() == before


def test_a_scenario_may_come_through_a_pipe(capsys):
    reading, writing = os.pipe()
    with open(writing, "w") as pipe:
        json.dump(HOP, pipe)
    with open(reading):
        assert main(["simulate", f"/dev/fd/{reading}", "--agents", "10", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["horizon"] == HOP["horizon"]


def test_compiling_is_told_of_even_without_a_terminal(hop, monkeypatch, capsys):
    def solve_after_compiling(*arguments):
        numba.njit(lambda: 0)()
        return solve_for(*arguments)

    monkeypatch.setattr(planning, "solve_for", solve_after_compiling)
    assert main(["plan", hop()]) == 0
    assert capsys.readouterr().err == f"mfsb: {COMPILING}\n"


def test_a_measured_start_comes_from_a_file(hop, tmp_path, capsys):
    (tmp_path / "now.csv").write_text("0,0\n0,1\n")
    assert main(["simulate", hop(initial="measured"), "--states", "now.csv", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["arrived"] > 0.99


@pytest.mark.parametrize(
    ("scenario", "name"),
    [("problem2", "a.png"), ("flight", "a.svg"), ("hop.json", "a.gif"), ("line", "a.png")],
)
def test_pictures(hop, tmp_path, scenario, name):
    line = {"initial": {"position": [0], "spread": 1}, "target": {"position": [3], "spread": 1}}
    path = hop(**line) if scenario == "line" else hop() and scenario
    assert main(["simulate", path, "--agents", "30", "--plot", name]) == 0
    if name.endswith("svg"):
        assert "budget" in (tmp_path / name).read_text()
    else:
        with Image.open(name) as picture:
            assert len(picture.convert("L").getcolors()) > 10
            assert (getattr(picture, "n_frames", 1) > 30) == name.endswith("gif")


def test_a_fleet_is_planned_for_flown_and_drawn(hop, tmp_path, capsys):
    scenario = hop(
        target={"text": "T", "width": 2, "center": [3, 0], "components": 2}, horizon="auto"
    )
    assert main(["plan", scenario, "--fleet", "mocap", "-o", "plan.npz", "--plot", "plan.png"]) == 0
    capsys.readouterr()
    assert main(["simulate", "plan.npz", "--fleet", "mocap", "--json", "--plot", "run.png"]) == 0
    scores = json.loads(capsys.readouterr().out)
    assert scores["seconds"] == pytest.approx(scores["promised"], rel=0.15)
    assert (scores["replans"], scores["gave_up"]) == (0, False)
    for name in ("plan.png", "run.png"):
        with Image.open(name) as picture:
            colours = {colour for _, colour in picture.convert("RGB").getcolors(10**6)}
        assert {(0xF6, 0xDF, 0xAE), (0x00, 0x72, 0xB2)} <= colours  # the shape, and the robots


def test_a_run_that_gives_up_says_so_and_exits_with_1(hop, capsys):
    assert main(["simulate", hop(), "--fleet", "mocap", "--delay", "1", "--rate", "5"]) == 1
    printed = capsys.readouterr()
    assert "gave up" in printed.out
    assert "gave up" in printed.err


def test_examples_are_copied_and_edits_kept(hop, tmp_path):
    assert main(["examples", "mine"]) == 0
    (tmp_path / "mine/scenarios/course.yaml").write_text("edited")
    assert main(["examples", "mine"]) == 0
    assert (tmp_path / "mine/scenarios/course.yaml").read_text() == "edited"
    assert (tmp_path / "mine/scenarios/warehouse_map.png").exists()


def test_without_ros_the_demo_says_so_and_runs(monkeypatch, capsys):
    monkeypatch.setattr(demo, "find_spec", lambda _: None)
    assert main(["demo", "--agents", "50"]) == 0
    assert all(
        part in text
        for text in [capsys.readouterr().out]
        for part in ("in one process", "flown cost")
    )


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mfsb_ros", "--help"],
        capture_output=True,
        text=True,
    )
    assert "simulate" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "yaml", "rclpy"))
