"""The subcommands that talk to running nodes."""

from __future__ import annotations

import json
import os
from argparse import Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING

from mfsb_ros.cli.progress import showing
from mfsb_ros.errors import InputError, MfsbError, in_file
from mfsb_ros.files.disk import decode, read_bytes
from mfsb_ros.files.document import MAX_BYTES

if TYPE_CHECKING:
    from mfsb_ros.nodes.client import Client

_ARGUMENTS = ("robots", "robot", "pose", "height")


def request(options: Namespace) -> None:
    """Call one of the controllers' services, or print their status."""
    with _client(options) as client:
        if options.verb != "status":
            given = {key: value for key, value in vars(options).items() if key in _ARGUMENTS}
            given |= {"robots": ",".join(given["robots"])} if "robots" in given else {}
            print(getattr(client, options.verb)(**given))
            return
        status, problems = client.status(), client.problems()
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
    if not options.to and (options.spread or options.horizon):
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
            feedback=lambda news: show(
                f"{news.phase}, {news.elapsed:.0f} of {news.horizon:.0f} s, "
                f"{news.arrived:.0%} arrived"
            ),
        )
    print(message)


def _client(options: Namespace) -> Client:
    try:
        from mfsb_ros.nodes.client import Client
    except ImportError as error:
        raise MfsbError(f"this needs ROS 2 and the built package, sourced ({error})") from None
    return Client(options.namespace, options.timeout)
