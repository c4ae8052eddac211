"""Whether Gazebo's discovery can cope with a fleet on this host.

Each second, Gazebo announces every topic in a datagram of its own, and hears those too. If they
overflow its socket, a subscription that comes just then is lost, and is never sent again.
"""

from __future__ import annotations

from pathlib import Path

from mfsb_ros.model.fleet import Fleet

RECEIVE_BUFFER = Path("/proc/sys/net/core/rmem_default")
_DATAGRAM = 800  # bytes of the buffer that one announcement takes
_ODOMETRY_TOPICS = 3  # that each robot announces
_DRIVE_TOPICS = 2  # that a differential drive adds
_SPARE = 4  # times what is needed, to advise


def buffer_warnings(fleet: Fleet) -> list[str]:
    """Return a warning if sockets get too small a buffer here."""
    try:
        size = int(RECEIVE_BUFFER.read_text(encoding="ascii"))
    except (OSError, ValueError):  # this is not Linux
        return []
    wheeled = int((fleet.each("platform") == "diff_drive").sum())
    needed = _DATAGRAM * (_ODOMETRY_TOPICS * len(fleet) + _DRIVE_TOPICS * wheeled)
    if needed <= size:
        return []
    return [
        f"with {len(fleet)} robots, Gazebo may fail to connect a few of them to its bridge; run "
        f"'sudo sysctl -w net.core.rmem_default={_SPARE * needed}' first"
    ]
