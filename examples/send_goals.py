"""Send a running swarm to a spot, and then into a triangle.

This needs ROS 2. It moves whatever swarm it finds, so try it on a simulated one first:

    ros2 launch mfsb_ros simulation.launch.py scenario:=word fleet:=mocap autostart:=false
    python examples/send_goals.py
"""

import sys
import time

from mfsb_ros import MfsbError
from mfsb_ros.nodes.client import Client


def show(news):
    print(f"  {news.phase}: {news.arrived:.0%} are there".ljust(40), end="\r", flush=True)


with Client(timeout=60) as swarm:
    try:
        while (status := swarm.status()).phase == "waiting":
            print(f"waiting: {status.reason}")
            time.sleep(1)
        # Each call returns when the swarm has arrived. Ctrl-C cancels the goal, and stops it.
        print(swarm.send(position=[0, -1], feedback=show))
        print(swarm.send("target: {polygon: [[-1.5, 0], [1.5, 0], [0, 2]]}", feedback=show))
    except MfsbError as error:
        sys.exit(f"failed: {error}")
