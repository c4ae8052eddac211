"""``mfsb simulate --export``."""

import csv
import io
import json
import zipfile
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from support import HOP

from mfsb_ros.cli import planning
from mfsb_ros.cli.main import main
from mfsb_ros.files.recording import export
from mfsb_ros.files.recording.export import export_paths
from mfsb_ros.simulation.sampling import PathSampler

RISKY = ["=1+1", "007", "7", "1e3", "-x", "+1", "@a", "'007", "TRUE", "nan", "mar1", "../x", " a"]
PLAIN = ["a,b", "a;b", 'a"b', "é", "r1", "R1", "a%d", "a/b", "a\\b", "a_b", "CON", "é" * 200]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hop.json").write_text(json.dumps(HOP))


def table(name):
    with open(name, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_samples_are_even_and_end_at_the_final_positions():
    sampler = PathSampler()
    for time in (0.0, 0.03, 0.37, 0.38, 0.52):
        sampler.note(time, np.array([[time, 1.0]]))
    assert np.array(sampler.samples())[:, 0, 0] == pytest.approx([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.52])


def test_all_agents_are_exported_and_not_only_the_traced(capsys):
    assert main(["simulate", "hop.json", "--agents", "1200", "--export", "a.CSV", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["agents"] == 1200
    header, *rows = table("a.CSV")
    assert header == ["time", "name", "x", "y", "z"]
    assert len({row[1] for row in rows}) == 1200
    numbers = np.array([[row[0], *row[2:]] for row in rows], dtype=float).reshape(81, 1200, 4)
    assert numbers[:, 0, 0] == pytest.approx(np.arange(81) / 10)
    assert numbers[0].mean(axis=0) == pytest.approx([0, 0, 0, 0], abs=0.05)
    assert numbers[-1].mean(axis=0) == pytest.approx([8, 3, 0, 0], abs=0.05)


def test_a_fleet_is_exported_for_skybrush():
    points = {"up": [2, 0, 2], "down": [2, 2, 1]}
    start = {"position": [0, 0, 1], "spread": 0.5}
    scenario = {"initial": start, "target": {"points": list(points.values())}, "horizon": "auto"}
    Path("show.json").write_text(json.dumps(scenario))
    Path("fleet.yaml").write_text("robots: [{name: a}, {name: b}]\ndefaults: {platform: drone}")
    assert main(["simulate", "show.json", "--fleet", "fleet.yaml", "--export", "a.zip"]) == 0
    ends = []
    with zipfile.ZipFile("a.zip") as archive:
        assert archive.namelist() == ["a.csv", "b.csv"]
        for name in archive.namelist():
            header, rows = archive.read(name).decode("ascii").split("\n", 1)
            assert header == "Time [msec],x [m],y [m],z [m],Red,Green,Blue"
            numbers = np.loadtxt(io.StringIO(rows), delimiter=",")
            assert (numbers[:, 0] == 100 * np.arange(len(numbers))).all()
            assert (numbers[:, 4:] == 255).all()
            ends.append(numbers[-1, 1:4])
    assert sorted(ends, key=lambda end: end[1]) == pytest.approx(
        np.array(list(points.values())), abs=0.15
    )


def test_names_stay_text_in_a_table():
    export_paths("a.csv", RISKY + PLAIN, [np.full((len(RISKY + PLAIN), 3), -1e-5)])
    rows = table("a.csv")[1:]
    assert [row[1] for row in rows] == [f"'{name}" for name in RISKY] + PLAIN
    assert {(row[0], *row[2:]) for row in rows} == {("0.0", "0.000", "0.000", "0.000")}
    assert Path("a.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_names_stay_distinct_and_inside_an_archive():
    names = RISKY + PLAIN
    export_paths("a.zip", names, [np.arange(len(names))[:, None]])
    with zipfile.ZipFile("a.zip") as archive:
        files = archive.namelist()
        assert [archive.read(f).split(b",")[7] for f in files] == [b"%d.000" % i for i in range(25)]
    assert len({file.lower() for file in files}) == len(names)
    assert not any(set(file[:-4]) & set("./\\") or len(file) > 140 for file in files)
    assert [unquote(file[:-4]) for file in files[: len(RISKY)]] == RISKY
    assert "CON.csv" not in files


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--export", "a.xlsx"], "must end in .csv"),
        (["--export", ""], "must end in .csv"),
        (["--export", "folder.csv"], "is a folder"),
        (["--export", "points.csv"], "is an input"),
        (["--export", "link.csv"], "is an input"),
        (["--export", "now.csv", "--states", "now.csv"], "is an input"),
        (["--export", "a.csv", "--agents", "100001"], "up to 100,000"),
    ],
)
def test_a_bad_export_is_refused_before_planning(arguments, cause, capsys, monkeypatch):
    monkeypatch.setattr(planning, "solve_for", None)
    Path("folder.csv").mkdir()
    for name in ("points.csv", "now.csv"):
        Path(name).write_text("1,2\n3,4\n")
    Path("link.csv").symlink_to("points.csv")
    Path("hop.json").write_text(json.dumps(HOP | {"target": [{"points": "points.csv"}]}))
    assert main(["simulate", "hop.json", *arguments]) == 2
    assert cause in capsys.readouterr().err
    assert Path("points.csv").read_text() == "1,2\n3,4\n"


def test_too_many_rows_are_refused_before_the_flight(capsys, monkeypatch):
    monkeypatch.setattr(planning, "fly_swarm", None)
    Path("hop.json").write_text(json.dumps(HOP | {"horizon": 30}))
    assert main(["simulate", "hop.json", "--agents", "90000", "--export", "a.zip"]) == 2
    assert "above the limit of 20,000,000" in capsys.readouterr().err


def test_a_table_too_long_for_a_spreadsheet_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.setattr(export, "_SHEET_ROWS", 6)
    samples = [np.zeros((1, 2))] * 6
    assert export_paths(tmp_path / "a.csv", ["a"], samples)
    assert not export_paths(tmp_path / "a.csv", ["a"], samples[:-1])  # the header is the sixth
    assert not export_paths(tmp_path / "a.zip", ["a"], samples)
