"""Keep an emergency stop on disk, so that it outlives every controller."""

from __future__ import annotations

import hashlib
import math
import os
from pathlib import Path

from mfsb_ros.errors import InputError
from mfsb_ros.files.disk import write_atomically


class EmergencyLatch:
    """A file that exists while the stop is latched, for the swarm that ``names`` identify."""

    def __init__(self, *names: str) -> None:
        home = Path(os.environ.get("ROS_HOME") or os.path.expanduser("~/.ros"))
        key = hashlib.sha256(repr(names).encode()).hexdigest()[:16]
        self.path, self.problem = home / "mfsb_ros" / f"emergency_stop_{key}", ""
        self._stored = self.read()

    def read(self) -> float:
        """Return when the stop was called, or 0 if none is latched. A damaged file is a stop."""
        if not os.path.exists(self.path):
            return 0.0
        try:
            halted = float(self.path.read_text("ascii"))
        except (OSError, ValueError):
            halted = math.nan
        return halted if 0 < halted < 2**32 else 1.0

    def store(self, halted: float) -> None:
        """Keep what ``read`` will return. A failure is left as ``problem``."""
        if halted == self._stored:
            self.problem = ""
            return
        try:
            if halted:
                write_atomically(self.path, repr(halted).encode())
            else:
                self.path.unlink(missing_ok=True)
            self._stored, self.problem = halted, ""
        except (InputError, OSError) as error:
            self.problem = f"a restart will not know whether it is latched: {error}"
