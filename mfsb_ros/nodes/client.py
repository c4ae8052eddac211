"""Command a running swarm from Python."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger

from mfsb_ros import msg
from mfsb_ros.action import SendSwarm
from mfsb_ros.errors import MfsbError
from mfsb_ros.mission.drones.landing_watch import has_landing_begun
from mfsb_ros.mission.state import TOLD_TO_LAND
from mfsb_ros.mission.status import Status
from mfsb_ros.nodes.convert.messages import is_answerable
from mfsb_ros.nodes.runtime.base import latched, standalone_node
from mfsb_ros.srv import Altitude, ManageRobots

__all__ = ["Client"]

_GONE = 2.0  # seconds of silence, after which a controller is no longer asked


class Client:
    """Commands a running swarm through its planner and controllers.

    It has a ROS context of its own, so it works beside any other rclpy code. Use it in a ``with``
    statement, or call ``close``.

    Args:
        namespace: The namespace of the swarm's nodes.
        timeout: The seconds to wait for a node to be heard, or to answer. It does not limit how
            long a mission may take.

    Raises:
        InputError: If ``namespace`` is not a valid ROS name.
    """

    def __init__(self, namespace: str = "", timeout: float = 10.0) -> None:
        self._timeout = timeout
        self._node = standalone_node("mfsb_client", namespace)
        self._context = self._node.context
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._heard: dict[str, tuple[float, Status]] = {}
        self._node.create_subscription(msg.Status, "status", self._on_status, latched(20))
        self._action = ActionClient(self._node, SendSwarm, "send_swarm")

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Leave the network. A mission that is running goes on."""
        self._executor.shutdown()
        self._action.destroy()
        self._node.destroy_node()
        self._context.try_shutdown()

    def status(self) -> Status:
        """Return how the mission stands.

        Returns:
            The fields of ``Status.msg``, such as ``phase``, ``elapsed`` in seconds and the share
            that has ``arrived``. Of several controllers, the first by name is asked.

        Raises:
            MfsbError: If no controller is heard within the timeout.
        """
        return self._statuses()[0]

    def problems(self) -> list[str]:
        """Return what all controllers say is wrong.

        Returns:
            Sorted lines of the form ``name: problem``, where the name is a robot's or a topic's.

        Raises:
            MfsbError: If no controller is heard within the timeout.
        """
        return sorted({line for status in self._statuses() for line in status.problems})

    def start(self) -> str:
        """Start the plan that is loaded.

        Returns:
            The new phase.

        Raises:
            MfsbError: If the controller refuses, as it does without a plan or without its robots,
                or if it does not answer within the timeout.
        """
        return self._request("start")

    def pause(self) -> str:
        """Hold the swarm where it is, and stop the plan's time.

        Returns:
            The new phase.

        Raises:
            MfsbError: If the controller refuses, or does not answer within the timeout.
        """
        return self._request("pause")

    def resume(self) -> str:
        """Go on after a pause.

        Returns:
            The new phase.

        Raises:
            MfsbError: If the controller refuses, or does not answer within the timeout.
        """
        return self._request("resume")

    def stop(self) -> str:
        """End the mission. Every controller that is heard is told.

        Returns:
            The new phase.

        Raises:
            MfsbError: If a controller refuses, or does not answer within the timeout.
        """
        return self._request("stop", to_all=True)

    def emergency_stop(self) -> str:
        """Stop, and refuse to move until ``release``. Every controller that is heard is told.

        Returns:
            The new phase.

        Raises:
            MfsbError: If a controller refuses, or does not answer within the timeout.
        """
        return self._request("emergency_stop", to_all=True)

    def release(self) -> str:
        """Clear the emergency stop.

        Returns:
            The new phase.

        Raises:
            MfsbError: If the controller refuses, or does not answer within the timeout.
        """
        return self._request("release")

    def retire(self, robots: str) -> str:
        """Take robots out of service. The others still avoid them.

        Args:
            robots: Their names, separated by commas. ``*`` is a wildcard.

        Returns:
            What was done, in words.

        Raises:
            MfsbError: If a controller refuses, or does not answer within the timeout.
        """
        return self._manage("retire", robots=robots)

    def forget(self, robots: str) -> str:
        """Retire robots that have been taken off the floor, so that they are no longer avoided.

        Args:
            robots: Their names, separated by commas. ``*`` is a wildcard.

        Returns:
            What was done, in words.

        Raises:
            MfsbError: If a controller refuses, or does not answer within the timeout.
        """
        return self._manage("forget", robots=robots)

    def restore(self, robots: str) -> str:
        """Put robots back in service, and clear their faults.

        Args:
            robots: Their names, separated by commas. ``*`` is a wildcard.

        Returns:
            What was done, in words.

        Raises:
            MfsbError: If a controller refuses, or does not answer within the timeout.
        """
        return self._manage("restore", robots=robots)

    def place(self, robot: str, pose: Sequence[float]) -> str:
        """Say where a robot stands.

        Args:
            robot: Its name.
            pose: Its x, y and yaw, or its x, y, z and yaw, in the fleet's frame. The units are
                metres and radians.

        Returns:
            What was done, in words.

        Raises:
            MfsbError: If a controller refuses or does not answer, or if none drives the robot.
        """
        done = self._manage("place", robots=robot, pose=[float(x) for x in pose])
        if not done:
            raise MfsbError(f"cannot place: no controller that is heard drives {robot}")
        return done

    def takeoff(self, height: float = 0.0, *, robots: str = "", force: bool = False) -> str:
        """Check the drones, and have them take off. It does not wait for them to climb.

        Args:
            height: The height to climb to, in metres. At 0, it is the platform's usual one.
            robots: The drones' names, separated by commas, with ``*`` as a wildcard. If it is
                empty, all drones are meant.
            force: Whether to take off whatever the ceiling, and whatever is above them.

        Returns:
            What was done, in words.

        Raises:
            MfsbError: If a check fails, a controller does not answer, or there is no such drone.
        """
        return self._fly("takeoff", height, robots, force)

    def land(self, height: float = 0.0, *, robots: str = "", force: bool = False) -> str:
        """Stop the mission, spread the drones out if need be, and return when they begin to land.

        An interruption leaves the landing to go on; ``stop`` cancels it.

        Args:
            height: The height to come down to, in metres. At 0, it is the platform's usual one.
            robots: The drones' names, separated by commas, with ``*`` as a wildcard. If it is
                empty, all drones are meant.
            force: Whether to go straight down, whatever is under them.

        Returns:
            What was done, in words.

        Raises:
            MfsbError: If the landing is refused or cancelled, a controller does not answer, or
                there is no such drone.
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
        """Plan from where the robots are, send them off, and return when they have arrived.

        With no ``mission``, ``position`` or ``text``, the goal is the scenario's own. An
        interruption cancels the goal.

        Args:
            mission: YAML with a scenario's ``target``, ``horizon`` and ``steps``, or its
                ``mission``.
            position: The centre of one round target, or of ``text``, in metres.
            spread: The standard deviation of that round target, in metres. At 0, it fits the fleet.
            horizon: The seconds in which to reach ``position`` or ``text``. At 0, it is automatic.
            folder: Where the files that ``mission`` names are, on the planner's host.
            text: Letters to spell, around ``position`` or else where the swarm is.
            width: The width of ``text`` in metres. At 0, it fits the fleet.
            feedback: A function that is called with each feedback message, which has ``phase``,
                ``message``, ``elapsed``, ``horizon`` and ``arrived``.

        Returns:
            The planner's account of the arrival.

        Raises:
            MfsbError: If the goal is refused, fails or is replaced, or if the planner is not heard
                within the timeout.
        """
        self._wait(self._action.server_is_ready, "no planner is heard")
        goal = SendSwarm.Goal(
            mission=mission,
            folder=folder,
            position=[float(value) for value in position],
            spread=float(spread),
            horizon=float(horizon),
            text=text,
            width=float(width),
        )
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

    def _request(self, verb: str, *, to_all: bool = False) -> str:
        """Ask one controller, which tells the others; or all, where that must not be relied on."""
        names = self._controllers()
        return str(self._call(names if to_all else names[:1], verb, Trigger)[0].message)

    def _manage(self, verb: str, **fields: Any) -> str:
        return _messages(self._call(self._controllers(), verb, ManageRobots, **fields))

    def _fly(self, verb: str, height: float, robots: str, force: bool) -> str:
        fields = {"height": float(height), "robots": robots, "force": bool(force)}
        names = self._controllers()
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
            while not has_landing_begun(self._statuses()):
                self._spin(0.02)
            return f"{done}; {TOLD_TO_LAND}"
        return done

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

    def _controllers(self) -> list[str]:
        return [status.controller for status in self._statuses()]

    def _statuses(self) -> list[Status]:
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
            self._heard[message.controller] = time.monotonic(), Status.of(message)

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
            self._executor.spin_once(timeout_sec=seconds)
            return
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
