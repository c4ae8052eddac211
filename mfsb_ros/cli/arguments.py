"""The subcommands of ``mfsb``, each with its arguments and the name of its handler."""

from __future__ import annotations

from argparse import ArgumentParser
from typing import Any

from mfsb_ros import __version__

DEFAULT_AGENTS = 1000
_VERBS = {
    "start": "start the mission",
    "pause": "hold the swarm, and the plan's time",
    "resume": "go on after a pause",
    "stop": "end the mission",
    "emergency-stop": "stop, and refuse to move until released",
    "release": "clear the emergency stop",
    "retire": "take robots out of service; they are still avoided",
    "forget": "retire robots that have been taken off the floor",
    "restore": "put robots back in service, and clear their faults",
    "place": "say where a robot stands",
    "takeoff": "check the drones, and have them take off",
    "land": "stop the mission, spread the drones out, and have them land",
    "status": "say how the mission stands",
}

# The arguments that several subcommands have.
_SHARED: dict[str, dict[str, Any]] = {
    "scenario": {"help": "a scenario file, or an example's name"},
    "--method": {"choices": ("newton", "sdp", "auto"), "default": "newton", "help": "the solver"},
    "--states": {"metavar": "CSV", "help": "start from these positions, or whole states"},
    "--fleet": {"help": "robots with bodies: a fleet file, an example's name, or their number"},
    "--json": {"action": "store_true", "help": "print JSON in place of the summary"},
    "--plot": {"metavar": "FILE", "help": "draw a PNG, SVG, PDF, GIF or MP4"},
    "--agents": {"type": int, "metavar": "N", "help": f"ideal agents; default {DEFAULT_AGENTS}"},
    "--seed": {"type": int, "default": 0, "metavar": "S", "help": "of all random draws"},
    "--namespace": {"default": "", "help": "of the nodes"},
    "--timeout": {"type": float, "default": 10.0, "metavar": "S", "help": "to find the nodes"},
}
_SOLVING = ("--method", "--states", "--fleet", "--json", "--plot")
_REMOTE = ("--namespace", "--timeout")


def parser() -> ArgumentParser:
    """Return the parser of all subcommands."""
    top = ArgumentParser(
        prog="mfsb",
        description="Steer a robot swarm from one distribution to another.",
        epilog=(
            "Exit codes: 0; 2 for bad input; 3 for an infeasible problem; 1 for any other failure."
        ),
    )
    top.add_argument("--version", action="version", version=f"mfsb {__version__}")
    commands = top.add_subparsers(required=True, metavar="COMMAND")
    _add_planning(commands)
    _add_writing(commands)
    _add_report(commands)
    _add_discover(commands)
    _add_send(commands)
    _add_requests(commands)
    return top


def _command(commands: Any, name: str, handler: str, text: str, *shared: str) -> ArgumentParser:
    sub: ArgumentParser = commands.add_parser(
        name, help=text, description=f"{text[0].upper()}{text[1:]}."
    )
    sub.set_defaults(handler=handler, verb=name.replace("-", "_"))
    for argument in shared:
        sub.add_argument(argument, **_SHARED[argument])
    return sub


def _add_planning(commands: Any) -> None:
    plan = _command(commands, "plan", "planning.plan", "solve a scenario", "scenario", *_SOLVING)
    plan.add_argument("-o", "--output", metavar="PLAN", help="where to save the plan")

    text = "fly a plan or a scenario, without ROS"
    fly = _command(commands, "simulate", "planning.simulate", text, *_SOLVING, "--agents", "--seed")
    fly.add_argument("scenario", metavar="plan_or_scenario", help="a file, or an example's name")
    fly.add_argument(
        "--export",
        metavar="PATH",
        help="write the flown paths: a .csv for a spreadsheet, or a .zip for Skybrush",
    )
    fly.add_argument(
        "--policy",
        choices=("weighted", "sampled", "assigned"),
        help="default: weighted, or the fleet's",
    )
    fly.add_argument(
        "--rate", type=float, metavar="HZ", help="default: the plan's steps; 20 for a fleet"
    )
    flaws = fly.add_argument_group("flaws of a fleet")
    flaws.add_argument("--lag", type=float, metavar="S", help="of a robot's velocity; default 0.1")
    flaws.add_argument("--delay", type=float, metavar="S", help="of each message")
    flaws.add_argument("--loss", type=float, metavar="SHARE", help="of messages")
    flaws.add_argument("--pose-noise", type=float, metavar="M", help="its standard deviation")
    flaws.add_argument(
        "--faults", metavar="TEXT", help="such as 'held:r1@5-8 flipped:r2@4'; see the manual"
    )

    text = "fly an example through the three nodes"
    demo = _command(commands, "demo", "demo.demo", text, "--plot", "--agents", "--seed")
    demo.add_argument("scenario", nargs="?", default="problem2", help="default: problem2")


def _add_writing(commands: Any) -> None:
    text = "write world.sdf, bridge.yaml and fleet.yaml for Gazebo"
    gazebo = _command(commands, "gazebo", "writing.gazebo", text, "scenario", "--seed")
    gazebo.add_argument("--fleet", required=True, **_SHARED["--fleet"])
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

    text = "write rviz's settings, with a camera that fits and the fleet's frame"
    rviz = _command(commands, "rviz", "writing.rviz", text, "scenario", "--fleet")
    rviz.add_argument("-o", "--output", required=True, metavar="FILE", help="where to write")

    examples = _command(commands, "examples", "writing.examples", "list the examples, or copy them")
    examples.add_argument("folder", nargs="?", help="where to copy them")

    schema = _command(commands, "schema", "writing.schema", "print a JSON Schema, for editors")
    schema.add_argument("kind", choices=("scenario", "fleet"))


def _add_report(commands: Any) -> None:
    text = "score and draw a recorded run, without ROS"
    report = _command(commands, "report", "report.report", text, "--json")
    report.add_argument("bag", help="the folder that record:=true wrote")
    report.add_argument(
        "--plot", metavar="FILE", help="a PNG, SVG, PDF, GIF or MP4; default: BAG.png"
    )
    report.add_argument("--mission", type=int, metavar="N", help="which one; default: the last")
    report.add_argument("--fleet", help="the fleet file, for a bag from another recorder")
    report.add_argument("--namespace", default="", help="of the swarm, if the bag has several")


def _add_discover(commands: Any) -> None:
    text = "write a fleet file for the running robots"
    discover = _command(commands, "discover", "remote.discover", text)
    discover.add_argument("-o", "--output", metavar="FLEET", help="a new file; default: print it")
    discover.add_argument(
        "--timeout", type=float, default=5.0, metavar="S", help="how long to listen; default 5"
    )


def _add_send(commands: Any) -> None:
    text = "send a running swarm to a target; Ctrl-C cancels"
    send = _command(commands, "send", "remote.send", text, *_REMOTE)
    goal = send.add_mutually_exclusive_group()
    goal.add_argument(
        "goal", nargs="?", help="a file with a target or a mission; default: the scenario's"
    )
    goal.add_argument("--to", type=float, nargs="+", metavar="X", help="gather at this position")
    send.add_argument("--text", default="", help="spell this, around --to or where the swarm is")
    for flag, unit, meaning in (
        ("--width", "M", "with --text; default: room for all"),
        ("--spread", "M", "with --to; default: room for all"),
        ("--horizon", "S", "with --to or --text; default: automatic"),
    ):
        send.add_argument(flag, type=float, default=0.0, metavar=unit, help=meaning)


def _add_requests(commands: Any) -> None:
    verbs = {
        verb: _command(commands, verb, "remote.request", text, *_REMOTE)
        for verb, text in _VERBS.items()
    }
    for verb in ("retire", "forget", "restore"):
        verbs[verb].add_argument("robots", nargs="+", help="names; * is a wildcard")
    verbs["place"].add_argument("robot", help="its name")
    verbs["place"].add_argument(
        "pose", type=float, nargs="+", metavar="X", help="x y yaw, or x y z yaw; yaw in radians"
    )
    for verb, forced in (
        ("takeoff", "whatever the ceiling, and whatever is above them"),
        ("land", "straight down, whatever is under them"),
    ):
        verbs[verb].add_argument(
            "robots", nargs="*", default=[], help="names; * is a wildcard; default: all drones"
        )
        verbs[verb].add_argument("--force", action="store_true", help=forced)
        verbs[verb].add_argument(
            "--height", type=float, default=0.0, metavar="M", help="default: the platform's usual"
        )
    verbs["status"].add_argument("--json", **_SHARED["--json"])
