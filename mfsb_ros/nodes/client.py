"""Command a running swarm from Python."""

from __future__ import annotations

import secrets
import signal
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from mfsb_ros import msg
from mfsb_ros.action import SendSwarm
from mfsb_ros.errors import InputError, MfsbError
from mfsb_ros.mission.drones.autopilots import LANDING, STOPPED_TO_LAND, TOLD_TO_LAND
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.status import Status
from mfsb_ros.nodes.convert.messages import is_answerable
from mfsb_ros.nodes.runtime.base import latched
from mfsb_ros.srv import Altitude, ManageRobots

__all__ = ["Client"]

_GONE = 2.0  # seconds of silence


class Client:
    """Finds the nodes in ``namespace`` within ``timeout`` seconds. A refusal raises ``MfsbError``.

    It has a ROS context of its own, so it works beside any other rclpy code.
    """

    def __init__(self, namespace: str = "", timeout: float = 10.0) -> None:
        self._timeout, self._context = timeout, rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        try:
            self._node = Node(
                f"mfsb_client_{secrets.token_hex(4)}",
                namespace=namespace,
                context=self._context,
                start_parameter_services=False,
            )
        except rclpy.exceptions.InvalidNamespaceException:
            self._context.try_shutdown()
            raise InputError(f"{namespace!r} is not a valid ROS name", "namespace") from None
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._heard: dict[str, tuple[float, Any]] = {}
        self._node.create_subscription(msg.Status, "status", self._on_status, latched(20))
        self._action = ActionClient(self._node, SendSwarm, "send_swarm")

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Leave the network. A mission goes on."""
        self._executor.shutdown()
        self._action.destroy()
        self._node.destroy_node()
        self._context.try_shutdown()

    def status(self) -> Status:
        """Return how the mission stands, as the first controller by name sees it."""
        return Status.of(self._statuses()[0])

    def problems(self) -> list[str]:
        """Return what all controllers say is wrong."""
        return sorted({line for status in self._statuses() for line in status.problems})

    def start(self) -> str:
        """Start the plan that is loaded. This and the next five return the new phase."""
        return self._request("start")

    def pause(self) -> str:
        """Hold the swarm, and the plan's time."""
        return self._request("pause")

    def resume(self) -> str:
        """Go on after a pause."""
        return self._request("resume")

    def stop(self) -> str:
        """End the mission."""
        return self._request("stop")

    def emergency_stop(self) -> str:
        """Stop, and refuse to move until ``release``."""
        return self._request("emergency_stop")

    def release(self) -> str:
        """Clear the emergency stop."""
        return self._request("release")

    def retire(self, robots: str) -> str:
        """Take robots out of service. This and the next five return what was done."""
        return self._tell_all("retire", ManageRobots, robots=robots)

    def forget(self, robots: str) -> str:
        """Retire robots, and say that they are off the floor."""
        return self._tell_all("forget", ManageRobots, robots=robots)

    def restore(self, robots: str) -> str:
        """Put robots back in service, and vouch for their poses."""
        return self._tell_all("restore", ManageRobots, robots=robots)

    def place(self, robot: str, pose: Sequence[float]) -> str:
        """Say where a robot stands: x, y and yaw, or x, y, z and yaw, in the fleet's frame."""
        done = self._tell_all("place", ManageRobots, robots=robot, pose=[float(x) for x in pose])
        if not done:
            raise MfsbError(f"cannot place: no controller that is heard drives {robot}")
        return done

    def takeoff(self, height: float = 0.0, *, robots: str = "", force: bool = False) -> str:
        """Check the drones, and have them take off; 0 is their usual height.

        The arguments of this and of ``land`` are the fields of ``Altitude.srv``.
        """
        return self._fly("takeoff", height, robots, force)

    def land(self, height: float = 0.0, *, robots: str = "", force: bool = False) -> str:
        """Stop the mission, spread the drones out if need be, and return when they begin to land.

        An interruption leaves the landing to go on; ``stop`` cancels it.
        """
        return self._fly("land", height, robots, force)

    def send(
        self,
        mission: str = "",
        *,
        position: Sequence[float] = (),
        spread: float = 0.0,
        horizon: float = 0.0,
        folder: str = "",
        text: str = "",
        width: float = 0.0,
        feedback: Callable[[Any], None] | None = None,
    ) -> str:
        """Send the swarm off, and return when it has arrived. An interruption cancels the goal.

        The arguments are the fields of ``SendSwarm.action``.
        """
        self._wait(self._action.server_is_ready, "no planner is heard")
        goal = SendSwarm.Goal(
            mission=mission, folder=folder, spread=float(spread), horizon=float(horizon)
        )
        goal.text, goal.width = text, float(width)
        goal.position = [float(value) for value in position]
        sent = self._action.send_goal_async(
            goal, feedback and (lambda news: feedback(news.feedback))
        )
        try:
            self._wait(sent.done, "the planner does not answer")
            outcome = sent.result().get_result_async()
            while not outcome.done():
                self._spin(0.1)
                self._wait(
                    self._action.server_is_ready,
                    "the planner has gone; the mission may still be running",
                )
        except KeyboardInterrupt:
            self._wait(sent.done, "the planner does not answer")
            self._wait(
                sent.result().cancel_goal_async().done,
                "the planner does not confirm the cancellation",
            )
            raise
        result = outcome.result().result
        if not result.success:
            raise MfsbError(result.message)
        return str(result.message)

    def _request(self, verb: str) -> str:
        """Ask one controller, which tells the others. A stop goes to all that are heard."""
        names = [status.controller for status in self._statuses()]
        return str(self._call(names if "stop" in verb else names[:1], verb, Trigger)[0].message)

    def _tell_all(self, verb: str, kind: Any, **fields: Any) -> str:
        names = [status.controller for status in self._statuses()]
        return _messages(self._call(names, verb, kind, **fields))

    def _fly(self, verb: str, height: float, robots: str, force: bool) -> str:
        fields = {"height": float(height), "robots": robots, "force": bool(force)}
        names = [status.controller for status in self._statuses()]
        responses = self._ask(names, verb, Altitude, **fields)
        # A client that has only just begun may not have heard every controller yet.
        missed = {peer for response in responses for peer in response.peers} - set(names)
        responses += self._ask(sorted(missed), verb, Altitude, **fields)
        if not all(response.success for response in responses):
            refusals_first = sorted(responses, key=lambda response: response.success)
            raise MfsbError(f"cannot {verb}: {_messages(refusals_first)}")
        if not (done := _messages(responses)):
            why = f"no controller that is heard drives {robots}"
            raise MfsbError(f"cannot {verb}: {why if robots else 'the fleet has no drones'}")
        if any(response.pending for response in responses):
            self._await_landing()
            return f"{done}; {TOLD_TO_LAND}"
        return done

    def _await_landing(self) -> None:
        while True:
            statuses = self._statuses()
            for line in (line for status in statuses for line in status.problems):
                name, _, problem = line.partition(": ")
                if name == LANDING:
                    raise MfsbError(f"cannot land: {problem}")
            latest = max(statuses, key=lambda status: status.decided)
            phase, reason = latest.phase, latest.reason
            if reason == TOLD_TO_LAND:
                return
            if not latest.decided:
                raise MfsbError("cannot land: the controller has restarted")
            if phase in (Phase.STOPPED, Phase.EMERGENCY) and reason != STOPPED_TO_LAND:
                raise MfsbError(f"the landing is cancelled: {reason}")

    def _call(self, controllers: list[str], verb: str, kind: Any, **fields: Any) -> list[Any]:
        responses = self._ask(controllers, verb, kind, **fields)
        for response in responses:
            if not response.success:
                raise MfsbError(f"cannot {verb}: {response.message}")
        return responses

    def _ask(self, controllers: list[str], verb: str, kind: Any, **fields: Any) -> list[Any]:
        clients = [self._node.create_client(kind, f"{name}/{verb}") for name in controllers]
        calls: dict[Any, Any] = {}

        def answered() -> bool:
            for client in clients:
                if client not in calls and client.service_is_ready():
                    calls[client] = client.call_async(kind.Request(**fields))
            return len(calls) == len(clients) and all(call.done() for call in calls.values())

        try:
            self._wait(answered, f"not every controller has answered the request to {verb}")
        finally:
            for client in clients:
                self._node.destroy_client(client)
        return [calls[client].result() for client in clients]

    def _statuses(self) -> list[Any]:
        """Return each controller's status, with what has queued up since the last call read."""
        asked = time.monotonic()
        self._wait(
            lambda: any(heard > asked + 0.05 for heard, _ in self._heard.values()),
            "no controller is heard",
        )
        return [
            status for _, (heard, status) in sorted(self._heard.items()) if heard > asked - _GONE
        ]

    def _on_status(self, message: Any) -> None:
        if is_answerable(message):
            self._heard[message.controller] = time.monotonic(), message

    def _wait(self, condition: Callable[[], bool], failure: str) -> None:
        deadline = time.monotonic() + self._timeout
        while not condition():
            if not time.monotonic() < deadline:
                where = (
                    f"namespace {self._node.get_namespace()}, domain "
                    f"{self._context.get_domain_id()}"
                )
                raise MfsbError(f"{failure} ({where})")
            self._spin(0.02)

    def _spin(self, seconds: float) -> None:
        """Hold Ctrl-C back until rclpy is done: in mid-spin it could leave the executor deaf."""
        usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if not usual or threading.current_thread() is not threading.main_thread():
            return self._executor.spin_once(timeout_sec=seconds)
        held: list[int] = []
        signal.signal(signal.SIGINT, lambda number, _: held.append(number))
        try:
            self._executor.spin_once(timeout_sec=seconds)
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if held:
            raise KeyboardInterrupt


def _messages(responses: list[Any]) -> str:
    """Return what some controllers say, each clause once."""
    clauses = (clause for response in responses for clause in response.message.split("; "))
    return "; ".join(dict.fromkeys(filter(None, clauses)))
