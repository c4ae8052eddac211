"""Bags in rosbag2's format, written and read without ROS.

The ``rosbags`` library handles the messages. Its readers and its writer are not used: they fail on
a file that a crash has left, on any topic that they do not understand, and on some folders' names.
"""

from mfsb_ros.files.recording.bag.reader import read_bag
from mfsb_ros.files.recording.bag.writer import BagWriter

__all__ = ["BagWriter", "read_bag"]
