"""``python -m benchmarks [ROW...]``. With no row, the speed table; the others take much longer."""

import importlib
import os
import platform
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SPEED = {
    "solver": "planning", "components": "planning", "steps": "planning", "control": "policy",
    "obstacles": "planning", "area": "planning", "safety_filter": "fleets", "processes": "planning",
    "array_node": "nodes", "fleet_node": "nodes",
    "large_mixtures": "everyday", "auto_horizon": "everyday",
    "many_obstacles": "everyday",
    "crowd_nodes": "crowds", "four_controllers": "crowds",
}  # fmt: skip
STUDIES = {
    "allocation": "studies", "by_hand": "studies", "walls": "studies", "floors": "studies",
    "soak": "nodes", "race": "race.rows", "crowds": "race.rows", "feedback": "race.rows",
    "fleet_cost": "race.cost", "crazyflies": "drones", "killed_recorder": "recording",
    "random_race": "race.rows", "rough_missions": "race.rows", "random_faults": "faults",
    "false_alarms": "faults", "handover": "handover", "mission_risk": "studies",
    "upright": "shows", "ten_legs": "shows",
    "gazebo_pace": "gazebo.rows", "gazebo_crowd": "gazebo.rows",
}  # fmt: skip

if __name__ == "__main__":
    rows = SPEED | STUDIES
    if set(sys.argv[1:]) - set(rows):
        sys.exit(f"The rows are: {' '.join(rows)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in sys.argv[1:] or SPEED:
        row = getattr(importlib.import_module(f"benchmarks.{rows[name]}"), name)
        print(f"\n{name}: {row.__doc__}")
        for line in row():
            print(f"  {line}", flush=True)
