"""The controller's status, diagnostics, mean field and log."""

from __future__ import annotations

import time
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from mfsb_ros import msg
from mfsb_ros.mission.controller.base import BaseController
from mfsb_ros.mission.controller.problems import ProblemLog
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.status import Status, first_problems, problem_lines
from mfsb_ros.nodes.convert.messages import doubles
from mfsb_ros.nodes.runtime.base import BaseNode, Every, header, latched
from mfsb_ros.nodes.runtime.inbox import quiet_publisher


class Reports:
    """Publishes what a controller knows."""

    def __init__(self, node: BaseNode, frame: str) -> None:
        self._node = node
        self._frame = frame
        self._name = node.get_fully_qualified_name()
        self._status = quiet_publisher(node, msg.Status, "status", latched())
        self._field = quiet_publisher(node, msg.MeanField, "mean_field", 10)
        self._diagnostics = quiet_publisher(node, DiagnosticArray, "/diagnostics", 10)
        self._diagnose = Every(1.0)
        self._phase = self._headline = ""  # as last logged
        self._problems: set[str] = set()  # the names in the last diagnostics
        self._log = ProblemLog()

    def mean_field(self, controller: BaseController) -> None:
        """Publish the mean field of the last tick, if it had one."""
        if controller.mean_field is not None:
            empirical, planned, agents = controller.mean_field
            stamp = header(controller.now, self._frame)
            self._field.publish(
                msg.MeanField(
                    header=stamp,
                    empirical=doubles(empirical),
                    planned=doubles(planned),
                    agents=agents,
                )
            )

    def status(self, now: float, status: Status, problems: dict[str, str]) -> None:
        """Publish the status, and once a second the diagnostics."""
        problems = first_problems(problems)
        problems, news = self._log.sift(time.monotonic(), problems, starting=not status.plan)
        if news:
            self._node.warn("\n".join(f"{name}: {problems[name]}" for name in news))
        status = replace(status, problems=problem_lines(problems))
        self._status.publish(msg.Status(header=header(now, self._frame), **vars(status)))
        due = self._diagnose.fire()
        headline = f"{status.phase}: {status.reason}" if status.reason else status.phase
        if status.phase != self._phase or (due and headline != self._headline):
            self._node.say(headline)
            self._phase, self._headline = status.phase, headline
        if not due:
            return
        troubled = problems or status.phase in (Phase.WAITING, Phase.PAUSED)
        level = DiagnosticStatus.WARN if troubled else DiagnosticStatus.OK
        mission = self._entry(
            "mission",
            DiagnosticStatus.ERROR if status.phase == Phase.EMERGENCY else level,
            headline,
        )
        mission.values = [
            KeyValue(key=key, value=str(value))
            for key, value in vars(status).items()
            if key != "problems"  # each has an entry of its own
        ]
        entries = [
            self._entry(name, DiagnosticStatus.ERROR, text) for name, text in problems.items()
        ]
        entries += [
            self._entry(name, DiagnosticStatus.OK, "well again")
            for name in self._problems - set(problems)
        ]
        self._diagnostics.publish(
            DiagnosticArray(header=header(now, ""), status=[mission, *entries])
        )
        self._problems = set(problems)

    def _entry(self, name: str, level: bytes, text: str) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=level, name=f"{self._name}: {name}", message=text, hardware_id=name
        )
