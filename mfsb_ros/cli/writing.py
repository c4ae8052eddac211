"""The subcommands that write files or print them."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from pathlib import Path

from mfsb_ros.files.disk import write_atomically
from mfsb_ros.files.examples import config_folder, locate
from mfsb_ros.files.examples import examples as listed


def gazebo(options: Namespace) -> None:
    """Write a world for a scenario and a fleet."""
    from mfsb_ros.files.gazebo.export import export

    paths, warnings = export(
        options.scenario,
        options.fleet,
        Path(options.output),
        options.release,
        options.seed,
        options.platform or "",
        weightless=options.weightless,
        wind=options.wind,
    )
    for line in warnings:
        print(f"warning: {line}", file=sys.stderr)
    print(*paths, sep="\n")


def rviz(options: Namespace) -> None:
    """Write rviz's settings for a scenario."""
    import numpy as np

    from mfsb_ros.files.fleet.argument import fleet_for
    from mfsb_ros.files.outputs import check_outputs
    from mfsb_ros.files.rviz import rviz_text
    from mfsb_ros.files.scenario.reader import load_scenario
    from mfsb_ros.geometry.view import View

    scenario = load_scenario(locate(options.scenario, "scenarios"))
    fleet = fleet_for(options.fleet, scenario) if options.fleet else None
    check_outputs([options.output], [scenario.source, fleet.source if fleet else ""])
    measured = fleet.robots if fleet and scenario.initial is None else ()
    origins = np.reshape([robot.origin[:3] for robot in measured if robot.origin], (-1, 3))
    text = rviz_text(fleet.frame if fleet else "map", View.of(scenario, origins).camera())
    write_atomically(options.output, text.encode())
    print(options.output)


def examples(options: Namespace) -> None:
    """List the examples, or copy them. A file that is there already is left alone."""
    if not options.folder:
        for kind in ("scenarios", "fleets"):
            print(f"{kind}:")
            for name, path in listed(kind).items():
                summary = path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
                print(f"  {name:<13}{summary}")
        return
    for source in sorted(path for path in config_folder().rglob("*") if path.is_file()):
        copy = options.folder / source.relative_to(config_folder())
        if copy.exists():
            print(f"kept {copy}")
        else:
            write_atomically(copy, source.read_bytes())
            print(f"wrote {copy}")


def schema(options: Namespace) -> None:
    """Print the schema that the reader checks keys against."""
    print(schema_text(options.kind), end="")


def schema_text(kind: str) -> str:
    """Return the JSON Schema of a ``scenario`` or ``fleet`` file."""
    from mfsb_ros.files.fleet.reader import FLEET
    from mfsb_ros.files.scenario.schema import SCENARIO

    dialect = {"$schema": "http://json-schema.org/draft-07/schema#"}
    return json.dumps(dialect | {"scenario": SCENARIO, "fleet": FLEET}[kind], indent=1) + "\n"
