import errno
import io
import os
import random
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mfsb_ros
from mfsb_ros.files import plan as plan_file
from mfsb_ros.files.fleet.reader import load_fleet

STORED = Path(__file__).parent.parent / "data"


def test_a_plan_comes_back_the_same(wide, tmp_path):
    wide.save(tmp_path / "plan.npz")
    loaded, states = (
        mfsb_ros.load_plan(tmp_path / "plan.npz"),
        wide.start.sample(9, np.random.default_rng(0)),
    )
    assert loaded.report == wide.report
    assert np.array_equal(loaded.control(0.123, states), wide.control(0.123, states))


def test_the_stored_files_of_version_1_still_open():
    plan, scenario = (
        mfsb_ros.load_plan(STORED / "plan_v1.npz"),
        mfsb_ros.load_scenario(STORED / "scenario_v1.yaml"),
    )
    assert plan.check().terminal_error < 1e-3
    assert np.array_equal(plan.scenario.world.map.blocked, scenario.world.map.blocked)
    assert plan.scenario.target.means == pytest.approx(scenario.target.means)
    assert (len(plan.legs), plan.scenario.limits, plan.scenario.routes[0].name) == (
        2,
        scenario.limits,
        "low",
    )
    assert mfsb_ros.solve(scenario).cost_bound == pytest.approx(plan.cost_bound, rel=0.1)
    assert mfsb_ros.simulate(plan, 200).scores.arrived > 0.98
    fleet = load_fleet(STORED / "fleet_v1.yaml")
    assert [robot.command_topic for robot in fleet.robots] == [
        "/r0/cmd_vel",
        "/r1/cmd_vel",
        "/air/r2/setpoint",
    ]
    assert (fleet.robots[1].command, fleet.robots[2].origin) == ("twist", (1, 2, 0.5, 0.3))


@pytest.mark.parametrize(("version", "robots"), [(2, 6), (3, 10)])
def test_a_stored_plan_for_a_fleet_still_opens(version, robots):
    plan = mfsb_ros.load_plan(STORED / f"plan_v{version}.npz")
    drawn = mfsb_ros.load_scenario(STORED / "scenario_v1_fleet.yaml").target.shapes[0]
    assert plan.robots == robots
    assert plan.scenario.target.shapes[0].area.equals(drawn.area)
    fleet = load_fleet({"robots": robots, "defaults": {"radius": 0.1, "max_speed": 0.5}})
    scores = mfsb_ros.simulate(plan, fleet=fleet).scores
    assert (scores.arrived, scores.contacts) == (1, 0)


def test_a_stored_show_still_opens():
    plan = mfsb_ros.load_plan(STORED / "plan_v4.npz")
    (goal,) = plan.scenario.goals
    assert (goal.hold, goal.heading, goal.target.shapes[0].plane) == (1, 1.5, "xz")
    drone = {"platform": "drone", "radius": 0.1, "max_speed": 1}
    flight = mfsb_ros.simulate(plan, fleet=load_fleet({"robots": 6, "defaults": drone}))
    assert flight.states[:, 1] == pytest.approx([1] * 6, abs=0.1)
    assert flight.scores.promised > plan.horizon + goal.hold


def test_damage_is_refused_or_harmless(wide):
    data, rng, refused = plan_file.encode(wide), random.Random(0), 0
    for _ in range(150):
        at = rng.randrange(len(data))
        try:
            loaded = plan_file.decode(
                data[:at] + rng.choice([b"", bytes([data[at] ^ 255]) + data[at + 1 :]])
            )
        except mfsb_ros.InputError:
            refused += 1
        else:
            assert loaded.cost_bound == wide.cost_bound
    assert refused > 130


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: {"leg0_gains": np.array([print], dtype=object)}, "damaged"),
        (lambda a: {"leg0_covariances": -a["leg0_covariances"]}, "positive definite"),
        (lambda a: {"leg0_gains": 1e12 * a["leg0_gains"]}, "gains: are damaged"),
        (
            lambda a: {
                "header": np.frombuffer(
                    a["header"].tobytes().replace(b'"version": 4', b'"version": 7'), np.uint8
                )
            },
            "version: is 7",
        ),
    ],
)
def test_a_foreign_archive_is_refused(wide, change, message):
    arrays, buffer = dict(np.load(io.BytesIO(plan_file.encode(wide)))), io.BytesIO()
    np.savez(buffer, **arrays | change(arrays))
    with pytest.raises(mfsb_ros.InputError, match=message):
        plan_file.decode(buffer.getvalue())


def test_a_full_disk_leaves_the_old_plan(wide, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "plan.npz").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(mfsb_ros.InputError, match="No space left"):
        wide.save(tmp_path / "plan.npz")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_kill_in_mid_save_leaves_the_old_plan(tmp_path):
    (tmp_path / "plan.npz").write_bytes(b"old")
    script = (
        "import os, sys, mfsb_ros; os.fsync = lambda _: os.kill(os.getpid(), 9); "
        "mfsb_ros.load_plan(sys.argv[1]).save(sys.argv[2])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, STORED / "plan_v1.npz", tmp_path / "plan.npz"]
    )
    assert done.returncode == -signal.SIGKILL
    assert (tmp_path / "plan.npz").read_bytes() == b"old"
