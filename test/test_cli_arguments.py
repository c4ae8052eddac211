"""Counts for ``--fleet``, numbers in errors, and locales that cannot print a name."""

import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from support import HOP

from mfsb_ros import InputError, load_fleet, load_scenario
from mfsb_ros.cli.main import main
from mfsb_ros.files.fleet.argument import fleet_for
from mfsb_ros.model import values


@pytest.fixture(autouse=True)
def hop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hop.json").write_text(json.dumps(HOP | {"horizon": "auto", "limits": {"speed": 0.8}}))


def test_a_count_gives_the_robots_that_gazebo_gets(capsys):
    assert main(["gazebo", "hop.json", "--fleet", "3", "-o", "world"]) == 0
    assert main(["rviz", "hop.json", "--fleet", "3", "-o", "hop.rviz"]) == 0
    assert main(["plan", "hop.json", "--fleet", "3", "-o", "plan.npz"]) == 0
    capsys.readouterr()
    flights = []
    for fleet in "3", "world/fleet.yaml":
        assert main(["simulate", "plan.npz", "--fleet", fleet, "--json"]) == 0
        flights.append(json.loads(capsys.readouterr().out))
    assert flights[0] == flights[1]
    assert flights[0]["arrived"] == 1


def test_a_file_that_is_named_as_a_number_is_read():
    Path("3").write_text("robots: 5")
    assert len(fleet_for("3", load_scenario("hop.json"))) == 5


def test_a_count_where_a_file_is_needed_is_told_what_to_write():
    with pytest.raises(InputError, match=r"^8: is a number of robots, .* 'robots: 8'"):
        load_fleet("8")


@pytest.mark.parametrize(
    ("option", "number"),
    [("--agents", "1000001"), ("--fleet", "1000001"), ("--fleet", "0"), ("--fleet", "2.5")],
)
def test_an_option_is_quoted_as_typed(capsys, option, number):
    assert main(["simulate", "hop.json", option, number]) == 2
    assert capsys.readouterr().err.endswith(f"got {number}\n")


@pytest.mark.parametrize(
    ("check", "value", "quoted"),
    [
        (values.risk, 0.50000001, "0.50000001"),
        (values.positive, np.float64(-1234567.0), "-1234567"),
        (lambda value, key: values.integer(value, key, 0, 2**63 - 1), 2**63, str(2**63)),
    ],
)
def test_a_value_is_quoted_with_all_its_digits(check, value, quoted):
    with pytest.raises(InputError, match=f"got {quoted}$"):
        check(value, "key")


def ascii_stream(monkeypatch, name):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr(sys, name, stream)
    return stream.buffer


def test_what_cannot_be_printed_is_escaped(monkeypatch):
    out, err = (ascii_stream(monkeypatch, name) for name in ("stdout", "stderr"))
    route = {"name": "é 北", "half_spaces": [{"normal": [0, 1], "offset": 3}]}
    Path("named.json").write_text(json.dumps(HOP | {"risk": 0.01, "routes": [route]}))
    assert main(["plan", "named.json", "--json"]) == 0
    assert json.loads(out.getvalue())["route_shares"] == {"é 北": 1}
    assert main(["plan", "named.json"]) == 0
    assert rb"\xe9 \u5317 100%" in out.getvalue()
    assert main(["plan", "北.yaml"]) == 2
    assert rb"\u5317.yaml: cannot be read" in err.getvalue()


def test_a_path_is_printed_as_the_bytes_that_were_given(monkeypatch):
    out, name = ascii_stream(monkeypatch, "stdout"), "é.rviz".encode()
    assert main(["rviz", "hop.json", "-o", name.decode("ascii", "surrogateescape")]) == 0
    assert out.getvalue() == name + b"\n"
