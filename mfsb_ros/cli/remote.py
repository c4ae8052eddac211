"""The subcommands that talk to running nodes."""

from __future__ import annotations

import json
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING

from mfsb_ros.cli.progress import showing
from mfsb_ros.errors import InputError, MfsbError, in_file
from mfsb_ros.files.disk import decode, read_bytes, write_atomically
from mfsb_ros.files.document import MAX_BYTES
from mfsb_ros.model import values

if TYPE_CHECKING:
    from mfsb_ros.nodes.client import Client

_ARGUMENTS = ("robots", "robot", "pose", "height", "force")


def request(options: Namespace) -> None:
    """Call one of the controllers' services, or print their status."""
    with _client(options) as client:
        if options.verb != "status":
            given = {key: value for key, value in vars(options).items() if key in _ARGUMENTS}
            if "robots" in given:
                given["robots"] = ",".join(given["robots"])
            print(getattr(client, options.verb)(**given))
            return
        status = client.status()
        problems = client.problems()
    if options.json:
        print(json.dumps(asdict(status) | {"problems": problems}, indent=2))
        return
    print(f"{status.phase}: {status.reason}".removesuffix(": "))
    print(
        f"{status.elapsed:.1f} of {status.horizon:.1f} s; {status.healthy} of "
        f"{status.robots} robots healthy; {status.arrived:.0%} arrived"
    )
    for line in problems:
        print(line)


def send(options: Namespace) -> None:
    """Send a goal, and follow it to its end."""
    if options.text and (options.goal or options.spread):
        raise InputError("--text goes with neither a goal file nor --spread")
    if not options.text and options.width:
        raise InputError("--width goes with --text")
    if not (options.to or options.text) and (options.spread or options.horizon):
        raise InputError("--spread and --horizon go with --to")
    text = folder = ""
    if options.goal:
        with in_file(options.goal):
            text = decode(read_bytes(options.goal, MAX_BYTES))
            if not text.strip():
                raise InputError("is empty")
        folder = os.path.dirname(os.path.abspath(options.goal))
    with _client(options) as client, showing("mission") as show:
        message = client.send(
            text,
            position=options.to or (),
            spread=options.spread,
            horizon=options.horizon,
            folder=folder,
            text=options.text,
            width=options.width,
            feedback=lambda news: show(
                f"{news.phase}, {news.elapsed:.0f} of {news.horizon:.0f} s, "
                f"{news.arrived:.0%} arrived"
            ),
        )
    print(message)


def discover(options: Namespace) -> None:
    """Write a fleet file for the robots on the network."""
    from mfsb_ros.files.fleet.discovery import fleet_text

    if options.output and os.path.lexists(options.output):
        raise InputError("exists already, and is left as it is", file=options.output)
    with _needing_ros():
        from mfsb_ros.nodes.graph_scan import scan_graph
    text = fleet_text(scan_graph(values.positive(options.timeout, "--timeout")))
    if not options.output:
        print(text, end="")
        return
    write_atomically(options.output, text.encode())
    print(f"wrote {options.output}; settle its {text.count('# UNKNOWN')} lines marked UNKNOWN")


def _client(options: Namespace) -> Client:
    with _needing_ros():
        from mfsb_ros.nodes.client import Client
    return Client(options.namespace, options.timeout)


@contextmanager
def _needing_ros() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise MfsbError(f"this needs ROS 2 and the built package, sourced ({error})") from None
