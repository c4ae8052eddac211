"""What Gazebo itself says has happened: its true poses, and its contact sensors."""

import threading
import time
from xml.etree import ElementTree

import numpy as np

from benchmarks.gazebo.pipe import Pipe, numbers, seconds

POSES = "/world/mfsb/dynamic_pose/info"
CONTACTS = "/mfsb/contacts"
SENSOR = f"""<sensor name="contact" type="contact">
  <contact><collision>body_collision</collision><topic>{CONTACTS}</topic></contact>
</sensor>"""
SYSTEM = '<plugin filename="gz-sim-contact-system" name="gz::sim::systems::Contact"/>'


def add_contact_sensors(world):
    """Give each robot's body in a world file a sensor. Generated worlds save their cost."""
    tree = ElementTree.parse(world)
    tree.find("world").append(ElementTree.fromstring(SYSTEM))
    for body in tree.iterfind("world/model/link[@name='base_link']"):
        body.append(ElementTree.fromstring(SENSOR))
    tree.write(world)


class Judge:
    """Hears the robots of these `names`, every `interval` seconds of real time."""

    def __init__(self, program, names, environment, interval=0.1):
        self._names = names
        self.times = []
        self.wall_times = []
        self.paths = []  # each entry is (robots, 3)
        self.rotors = []  # each entry has the turn of every rotor, as a quaternion's z
        self.collisions = set()  # pairs of the names of what has touched, but for the ground
        self.grounded = {}  # when each robot's body last touched the ground
        self._pipe = Pipe(program, {POSES: interval, CONTACTS: 0}, None, environment)
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    @property
    def now(self):
        return self.times[-1] if self.times else 0.0

    @property
    def positions(self):
        return self.paths[-1]

    def on_the_ground(self):
        """Return which robots' bodies touch the ground."""
        return np.array([abs(self.now - self.grounded.get(n, -9.0)) < 0.3 for n in self._names])

    def close(self):
        self._pipe.close()
        self._thread.join()

    def _listen(self):
        for topic, message in self._pipe:
            if topic == POSES:
                self._note_poses(message)
            for contact in message.get("contact", ()):
                self._note_contact(contact)

    def _note_poses(self, message):
        poses = {pose["name"]: pose for pose in message["pose"]}
        self.paths.append(np.array([numbers(poses[n]["position"], "xyz") for n in self._names]))
        rotors = (pose for pose in message["pose"] if pose["name"].startswith("rotor_"))
        self.rotors.append([pose["orientation"].get("z", 0.0) for pose in rotors])
        self.wall_times.append(time.monotonic())
        self.times.append(seconds(message["header"].get("stamp", {})))

    def _note_contact(self, contact):
        names = sorted(contact[key]["name"] for key in ("collision1", "collision2"))
        robots = [name.split("::")[0] for name in names if "::ground_collision" not in name]
        if len(robots) == 2:
            self.collisions.add(tuple(names))
        else:
            self.grounded[robots[0]] = seconds(contact["header"].get("stamp", {}))
