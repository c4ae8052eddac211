"""The arguments of ``mfsb``, and its exit codes."""

from __future__ import annotations

import argparse
import codecs
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence

from mfsb_ros import __version__
from mfsb_ros.errors import MfsbError

_VERBS = {
    "start": "start the mission",
    "pause": "hold the swarm, and the plan's time",
    "resume": "go on after a pause",
    "stop": "end the mission",
    "emergency-stop": "stop, and refuse to move until released",
    "release": "clear the emergency stop",
    "retire": "take robots out of service; they are still avoided",
    "forget": "retire robots that have been taken off the floor",
    "restore": "put robots back in service, and vouch for their poses",
    "place": "say where a robot stands",
    "takeoff": "check the drones, and have them take off",
    "land": "stop the mission, spread the drones out, and have them land",
    "status": "say how the mission stands",
}


def run() -> None:
    """Be the whole process. The collector would spend a fifth of a short run on the imports."""
    gc.set_threshold(100_000)
    code = main()
    gc.freeze()
    sys.exit(code)


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0; 2 for bad input; 3 for an infeasible problem; 1 for any other failure."""
    _escape_what_cannot_be_printed()
    options = parser().parse_args(arguments)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are too small for more
    module, function = options.handler.split(".")
    try:
        return int(
            getattr(importlib.import_module(f"mfsb_ros.cli.{module}"), function)(options) or 0
        )
    except MfsbError as error:
        print(f"mfsb: error: {error}", file=sys.stderr)
        return error.exit_code
    except MemoryError:
        print("mfsb: error: out of memory; use fewer steps, components or agents", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _escape_what_cannot_be_printed() -> None:
    """Keep a name in any script from ending the command, as it would in an ASCII locale."""
    codecs.register_error("mfsb_escape", _escaped)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="mfsb_escape")


def _escaped(error: UnicodeError) -> tuple[str | bytes, int]:
    """Give back the bytes of a path that the locale could not decode, and escape the rest."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)


def parser() -> argparse.ArgumentParser:
    """Return the parser of all subcommands."""
    top = argparse.ArgumentParser(
        prog="mfsb",
        description="Steer a robot swarm from one distribution to another.",
        epilog=(
            "Exit codes: 0; 2 for bad input; 3 for an infeasible problem; 1 for any other failure."
        ),
    )
    top.add_argument("--version", action="version", version=f"mfsb {__version__}")
    commands = top.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, handler: str, text: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        sub.set_defaults(handler=handler, verb=name.replace("-", "_"))
        return sub

    plan = command("plan", "planning.plan", "solve a scenario")
    plan.add_argument("scenario", help="a scenario file, or an example's name")
    plan.add_argument("-o", "--output", metavar="PLAN", help="where to save the plan")
    fly = command("simulate", "planning.simulate", "fly a plan or a scenario, without ROS")
    fly.add_argument("scenario", metavar="plan_or_scenario", help="a file, or an example's name")
    for sub in (plan, fly):
        sub.add_argument("--method", choices=("newton", "sdp"), default="newton", help="the solver")
        sub.add_argument(
            "--states", metavar="CSV", help="start from these positions, or whole states"
        )
        sub.add_argument(
            "--fleet", help="robots with bodies: a fleet file, an example's name, or their number"
        )
        sub.add_argument("--json", action="store_true", help="print JSON in place of the summary")
    demo = command("demo", "demo.demo", "fly an example through the three nodes")
    demo.add_argument("scenario", nargs="?", default="problem2", help="default: problem2")
    for sub in (plan, fly, demo):
        sub.add_argument("--plot", metavar="FILE", help="draw a PNG, SVG, PDF, GIF or MP4")
    fly.add_argument(
        "--export",
        metavar="PATH",
        help="write the flown paths: a .csv for a spreadsheet, or a .zip for Skybrush",
    )
    for sub in (fly, demo):
        sub.add_argument("--agents", type=int, metavar="N", help="ideal agents; default 1000")
    fly.add_argument(
        "--policy",
        choices=("weighted", "sampled", "assigned"),
        help="default: weighted, or the fleet's",
    )
    fly.add_argument(
        "--rate", type=float, metavar="HZ", help="default: the plan's steps; 20 for a fleet"
    )
    disturbances = fly.add_argument_group("flaws of a fleet")
    disturbances.add_argument(
        "--lag", type=float, metavar="S", help="of a robot's velocity; default 0.1"
    )
    disturbances.add_argument("--delay", type=float, metavar="S", help="of each message")
    disturbances.add_argument("--loss", type=float, metavar="SHARE", help="of messages")
    disturbances.add_argument(
        "--pose-noise", type=float, metavar="M", help="its standard deviation"
    )
    disturbances.add_argument(
        "--faults", metavar="TEXT", help="such as 'held:r1@5-8 flipped:r2@4'; see the manual"
    )

    gazebo = command(
        "gazebo", "writing.gazebo", "write world.sdf, bridge.yaml and fleet.yaml for Gazebo"
    )
    gazebo.add_argument("scenario", help="a scenario file, or an example's name")
    gazebo.add_argument(
        "--fleet", required=True, help="a fleet file, an example's name, or a number of robots"
    )
    gazebo.add_argument("-o", "--output", required=True, metavar="DIR", help="where to write")
    gazebo.add_argument(
        "--release", choices=("harmonic", "fortress"), default="harmonic", help="Gazebo's"
    )
    gazebo.add_argument(
        "--platform",
        choices=("diff_drive", "holonomic", "drone"),
        help="of a number of robots; default: what fits",
    )
    gazebo.add_argument(
        "--weightless", action="store_true", help="drones have no rotors, and start in the air"
    )
    gazebo.add_argument(
        "--wind", type=float, nargs=2, default=[0.0, 0.0], metavar=("X", "Y"), help="in m/s"
    )
    rviz = command("rviz", "writing.rviz", "write rviz's settings, with a camera that fits")
    rviz.add_argument("scenario", help="a scenario file, or an example's name")
    rviz.add_argument(
        "--fleet", help="for its frame: a fleet file, an example's name, or a number of robots"
    )
    rviz.add_argument("-o", "--output", required=True, metavar="FILE", help="where to write")
    discover = command("discover", "remote.discover", "write a fleet file for the running robots")
    discover.add_argument("-o", "--output", metavar="FLEET", help="a new file; default: print it")
    discover.add_argument(
        "--timeout", type=float, default=5.0, metavar="S", help="how long to listen; default 5"
    )
    report = command("report", "report.report", "score and draw a recorded run, without ROS")
    report.add_argument("bag", help="the folder that record:=true wrote")
    report.add_argument(
        "--plot", metavar="FILE", help="a PNG, SVG, PDF, GIF or MP4; default: BAG.png"
    )
    report.add_argument("--mission", type=int, metavar="N", help="which one; default: the last")
    report.add_argument("--fleet", help="the fleet file, for a bag from another recorder")
    report.add_argument("--namespace", default="", help="of the swarm, if the bag has several")
    report.add_argument("--json", action="store_true", help="print JSON in place of the summary")
    for sub in (fly, demo, gazebo):
        sub.add_argument("--seed", type=int, default=0, metavar="S", help="of all random draws")
    examples = command("examples", "writing.examples", "list the examples, or copy them")
    examples.add_argument("folder", nargs="?", help="where to copy them")
    schema = command("schema", "writing.schema", "print a JSON Schema, for editors")
    schema.add_argument("kind", choices=("scenario", "fleet"))

    send = command("send", "remote.send", "send a running swarm to a target; Ctrl-C cancels")
    goal = send.add_mutually_exclusive_group()
    goal.add_argument(
        "goal", nargs="?", help="a file with a target or a mission; default: the scenario's"
    )
    goal.add_argument("--to", type=float, nargs="+", metavar="X", help="gather at this position")
    send.add_argument("--text", default="", help="spell this, around --to or where the swarm is")
    send.add_argument(
        "--width", type=float, default=0.0, metavar="M", help="with --text; default: room for all"
    )
    send.add_argument(
        "--spread", type=float, default=0.0, metavar="M", help="with --to; default: room for all"
    )
    send.add_argument(
        "--horizon",
        type=float,
        default=0.0,
        metavar="S",
        help="with --to or --text; default: automatic",
    )
    for sub in (send, *(command(verb, "remote.request", text) for verb, text in _VERBS.items())):
        sub.add_argument("--namespace", default="", help="of the nodes")
        sub.add_argument("--timeout", type=float, default=10.0, metavar="S", help="to find them")
    for verb in ("retire", "forget", "restore"):
        commands.choices[verb].add_argument("robots", nargs="+", help="names; * is a wildcard")
    commands.choices["place"].add_argument("robot", help="its name")
    commands.choices["place"].add_argument(
        "pose", type=float, nargs="+", metavar="X", help="x y yaw, or x y z yaw; yaw in radians"
    )
    for verb, forced in (
        ("takeoff", "whatever the ceiling, and whatever is above them"),
        ("land", "straight down, whatever is under them"),
    ):
        commands.choices[verb].add_argument(
            "robots", nargs="*", default=[], help="names; * is a wildcard; default: all drones"
        )
        commands.choices[verb].add_argument("--force", action="store_true", help=forced)
        commands.choices[verb].add_argument(
            "--height", type=float, default=0.0, metavar="M", help="default: the platform's usual"
        )
    commands.choices["status"].add_argument("--json", action="store_true", help="print JSON")
    return top
