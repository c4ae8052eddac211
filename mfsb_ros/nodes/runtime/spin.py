"""Start a node, spin it, and end it in good order."""

from __future__ import annotations

import gc
import importlib
import os
import signal
import sys
import threading
import traceback
from typing import Any, NoReturn

from mfsb_ros.errors import MfsbError

_FIXED_TIMEOUT = 0.002  # seconds between two steps, where the timeout cannot follow the node


def run(name: str) -> NoReturn:
    """Run the node of this name until SIGINT or SIGTERM, and exit.

    rclpy's own handlers would end the context before the last stop commands are out. Ours are
    in place before the slow imports, so that an early Ctrl-C is clean too.
    """
    stopping: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # under nohup
            signal.signal(number, lambda number, _: stopping.append(number))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are too small for more
    try:
        code = _spin(name, stopping)
    except MfsbError as error:
        print(f"{name}: error: {error}", file=sys.stderr)
        code = error.exit_code
    except ImportError as error:
        print(
            f"{name}: error: {error}. Source ROS 2 and the built package, or use scripts/with-ros",
            file=sys.stderr,
        )
        code = 1
    except Exception:
        traceback.print_exc()
        code = 1
    sys.stdout.flush()
    sys.stderr.flush()
    if threading.active_count() > 1:
        os._exit(code)  # a solver is still at work, and cannot be interrupted
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # a launch repeats the terminal's Ctrl-C
    sys.exit(code)


def _spin(name: str, stopping: list[int]) -> int:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    gc.disable()  # it would spend a fifth of the imports' time, and find nothing
    module = importlib.import_module(f"mfsb_ros.nodes.{name}.node")
    gc.freeze()
    gc.enable()
    if stopping:
        return 0
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = getattr(module, f"{name.capitalize()}Node")()
        executor = SingleThreadedExecutor()
        timeout = _adjustable_timeout(executor)
        if timeout is None:
            node.warn("this rclpy has no adjustable timeout, so the node wakes more than it needs")
        executor.add_node(node)
        try:
            while not stopping and not node.finished:
                seconds = node.step()
                if timeout is None:
                    executor.spin_once(timeout_sec=_FIXED_TIMEOUT)
                else:
                    timeout.timeout = seconds
                    executor.spin_once(timeout_sec=timeout)
        finally:
            node.close()
            executor.shutdown()
            node.destroy_node()
    finally:
        rclpy.try_shutdown()
    return 0


def _adjustable_timeout(executor: Any) -> Any:
    """Return a timeout that ``spin_once`` takes and that can be changed in place, or None.

    With another timeout at each call, rclpy starts its round anew, and a busy topic starves the
    others. It does not document that ``spin_once`` takes a ``TimeoutObject``, so that is tried.
    """
    try:
        timeout = _timeout_object()
        executor.spin_once(timeout_sec=timeout)
    except (ImportError, AttributeError, TypeError):
        return None
    return timeout


def _timeout_object() -> Any:
    from rclpy.executors import TimeoutObject

    return TimeoutObject(0.0)
