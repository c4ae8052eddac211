"""A stand-in for ros_gz_bridge, for the types that mfsb_ros uses: `relay.py PIPE bridge.yaml`."""

import contextlib
import sys
import threading
from pathlib import Path

import rclpy
import yaml

from benchmarks.gazebo.pipe import Pipe, numbers
from mfsb_ros.nodes.convert.interfaces import message_type
from mfsb_ros.nodes.runtime.inbox import Inbox, quiet_publisher

POLL = 0.005  # seconds; rclpy's executor would cost more with each subscription


def fill(target, source, keys):
    for key, value in zip(keys, numbers(source, keys), strict=True):
        setattr(target, key, value)


def fill_time(target, source):
    target.sec, target.nanosec = int(source.get("sec", 0)), int(source.get("nsec", 0))


def fill_clock(message, source):
    fill_time(message.clock, source.get("sim", {}))


def fill_odometry(message, source):
    frames = {entry["key"]: entry["value"][0] for entry in source["header"]["data"]}
    message.header.frame_id, message.child_frame_id = frames["frame_id"], frames["child_frame_id"]
    fill_time(message.header.stamp, source["header"]["stamp"])
    fill(message.pose.pose.position, source["pose"]["position"], "xyz")
    fill(message.pose.pose.orientation, source["pose"]["orientation"], "xyzw")
    fill(message.twist.twist.linear, source["twist"]["linear"], "xyz")
    fill(message.twist.twist.angular, source["twist"]["angular"], "xyz")


def from_twist(message):
    twist = getattr(message, "twist", message)
    parts = {"linear": twist.linear, "angular": twist.angular}
    return {name: {"x": v.x, "y": v.y, "z": v.z} for name, v in parts.items()}


TO_ROS = {"gz.msgs.Clock": fill_clock, "gz.msgs.Odometry": fill_odometry}
TO_GAZEBO = {"gz.msgs.Twist": from_twist, "gz.msgs.Boolean": lambda m: {"data": m.data}}


def relay_states(pipe, outlets):
    for topic, source in pipe:
        publisher, message, convert = outlets[topic]
        convert(message, source)
        publisher.publish(message)


def main(program, config):
    entries = yaml.safe_load(Path(config).read_text("utf-8"))
    states = [entry for entry in entries if entry["direction"] == "GZ_TO_ROS"]
    commands = [entry for entry in entries if entry["direction"] == "ROS_TO_GZ"]
    rclpy.init(signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    node = rclpy.create_node("relay")
    outlets = {}
    for entry in states:
        kind = message_type(entry["ros_type_name"])
        publisher = quiet_publisher(node, kind, entry["ros_topic_name"], 10)
        outlets[entry["gz_topic_name"]] = publisher, kind(), TO_ROS[entry["gz_type_name"]]
    topics = [(entry["ros_topic_name"], message_type(entry["ros_type_name"])) for entry in commands]
    inbox = Inbox(node, topics, rclpy.qos.QoSProfile(depth=10))
    said = {entry["gz_topic_name"]: entry["gz_type_name"] for entry in commands}
    with contextlib.closing(Pipe(program, dict.fromkeys(outlets, 0), said)) as pipe:
        reader = threading.Thread(target=relay_states, args=(pipe, outlets), daemon=True)
        reader.start()
        while reader.is_alive():
            reader.join(POLL)
            for index, message in inbox.drain():
                entry = commands[index]
                pipe.say(entry["gz_topic_name"], TO_GAZEBO[entry["gz_type_name"]](message))


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main(*sys.argv[1:])
