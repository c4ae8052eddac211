"""Gazebo, as rows of ``make bench``. They use ros_gz_bridge if it is there, else the relay."""

import contextlib
import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import shapely

os.environ.update(
    ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_STATIC_PEERS="", ROS_DOMAIN_ID="101"
)

import mfsb_ros
from benchmarks.gazebo import pipe
from benchmarks.gazebo.stage import Stage, real_bridge

WALLS = (-14, -9), (-7.5, -5), (-3.5, -0.75), (0.75, 3.5), (5, 7.5), (9, 14)
FIVE_DOORS = {
    "bounds": [[-14, -8], [14, 5]],
    "obstacles": [{"polygon": [[a, -2], [b, -2], [b, -1.7], [a, -1.7]]} for a, b in WALLS],
    "initial": {"polygon": [[-10, -6], [10, -6], [10, -3], [-10, -3]]},
    "target": {"text": "SWARM", "width": 25, "center": [0, 1.8]},
    "limits": {"speed": 0.5},
    "horizon": "auto",
}
FLEETS = (
    ("differential drives", {"scenario": "doors"}, (12, 50, 200)),
    ("quadrotors", {"scenario": "flight"}, (30, 50)),
    ("weightless drones", {"scenario": "flight", "weightless": "true"}, (50,)),
)
MEASURED = 6.0  # seconds of Gazebo's time


@contextlib.contextmanager
def _pipe():
    if lack := pipe.lack():
        raise SystemExit(lack)
    with tempfile.TemporaryDirectory() as folder:
        yield pipe.build(folder)


def _stage(program, patience=120, **arguments):
    return Stage(
        tempfile.mkdtemp(dir=Path(program).parent), program, patience=patience, **arguments
    )


def _five_doors(program):
    file = Path(program).with_name("five_doors.json")
    file.write_text(json.dumps(FIVE_DOORS))
    return str(file)


def _factor(judge, since):
    """Return Gazebo's seconds for each real one, since an entry of the judge's."""
    return (judge.times[-1] - judge.times[since]) / (judge.wall_times[-1] - judge.wall_times[since])


def gazebo_pace():
    """The real-time factor of generated worlds without a window, while the nodes fly them."""
    bridge = "ros_gz_bridge" if real_bridge() else "the tests' stand-in"
    with _pipe() as program:
        for kind, arguments, counts in FLEETS:
            for count in counts:
                with _stage(program, sensors=False, robots=str(count), **arguments) as stage:
                    stage.phase("running")
                    since = len(stage.judge.times) - 1
                    stage.wait(MEASURED)
                    yield {
                        "robots": count,
                        "kind": kind,
                        "bridge": bridge,
                        "real-time factor": round(_factor(stage.judge, since), 2),
                    }


def gazebo_crowd(count=200):
    """Differential drives pass five doors and spell a word, with a contact sensor on each."""
    word = mfsb_ros.load_scenario(FIVE_DOORS).target.shapes[0].area
    with (
        _pipe() as program,
        _stage(program, 1800, scenario=_five_doors(program), robots=str(count)) as stage,
    ):
        judge = stage.judge
        promised = stage.phase("running").horizon
        since = len(judge.times) - 1
        status = stage.phase("arrived")
        off = shapely.distance(word, shapely.points(judge.positions[:, :2]))
        for line in stage.warnings():
            print(line, file=sys.stderr)
        yield {
            "robots": count,
            "promised (s)": round(promised, 1),
            "took (s)": round(judge.now - judge.times[since], 1),
            "real-time factor": round(_factor(judge, since), 2),
            "contacts": len(judge.collisions),
            "robots within a radius of the word": np.count_nonzero(off < 0.12),
            "farthest from the word (cm)": round(100 * off.max()),
            "robots left behind": len(status.missing),
        }
