"""The benchmarks behind the manual's figures, and the seeded problems that the tests share.

A *row* is a generator of records. A record is a dict from column names, with their units, to
values, and is one line of a table. A row with several tables names each under the key ``table``.
A row that has an argument takes its sample size from it.
"""

# Each row, with its module. These report simulated quantities, so they may share the machine.
SIMULATED = {
    "paper": "paper",
    "accuracy": "studies",
    "obstacles": "studies",
    "handover": "handover",
    "race": "race.rows",
    "random_race": "race.rows",
    "random_faults": "faults",
    "false_alarms": "faults",
    "shows": "shows",
    "crazyflies": "drones",
}
# These read a clock, so they need the machine to themselves.
TIMED = {
    "solver": "planning",
    "scaling": "planning",
    "processes": "planning",
    "control": "policy",
    "safety_filter": "fleets",
    "filter_solvers": "fleets",
    "fleet_cost": "race.cost",
    "stadium": "race.cost",
    "ten_legs": "shows",
    "node_load": "nodes",
    "four_controllers": "crowds",
    "killed_recorder": "recording",
    "gazebo_pace": "gazebo.rows",
}
# These are long checks that no page shows. They run only when they are named.
LONG = {"walls": "studies", "soak": "nodes", "gazebo_crowd": "gazebo.rows"}
ROWS = SIMULATED | TIMED | LONG
