"""What a controller keeps on disk, so that a restart does not forget it."""

from __future__ import annotations

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from mfsb_ros.errors import InputError
from mfsb_ros.files.disk import write_atomically

DAMAGED = "damaged"


class PersistentState:
    """One JSON ``value`` of a ``kind``, for the swarm that ``names`` identify.

    An empty value has no file, and a file that cannot be read gives the value ``DAMAGED``.
    """

    def __init__(self, kind: str, *names: str) -> None:
        home = Path(os.environ.get("ROS_HOME") or os.path.expanduser("~/.ros"))
        key = hashlib.sha256(repr(names).encode()).hexdigest()[:16]
        self.path = home / "mfsb_ros" / f"{kind}_{key}"
        self.problem = ""
        self.value: Any = None
        try:
            if os.path.exists(self.path):
                self.value = json.loads(self.path.read_bytes())
        except (OSError, ValueError):
            self.value = DAMAGED

    def store(self, value: Any) -> None:
        """Keep ``value``. A failure is left as ``problem``."""
        try:
            if value and value != self.value:
                write_atomically(self.path, json.dumps(value).encode())
            elif self.value and not value:
                self.path.unlink(missing_ok=True)
            self.value = value
            self.problem = ""
        except (InputError, OSError) as error:
            self.problem = f"a restart will not know of it: {error}"
