"""Learn each robot from what it was told and what it did, instead of trusting its file."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.commands import Commands, command_headings
from mfsb_ros.control.estimation import identification
from mfsb_ros.control.estimation.identification import Responses, Subjects
from mfsb_ros.control.history import History
from mfsb_ros.control.latency import LONGEST_LATENCY
from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import put

_LOGGED = 0.08  # seconds; ``History`` keeps entries half of this apart at least
_REST = 0.12  # seconds between two looks at one robot
_LOOKS = 100  # robots at one tick; a crowd is taken in turns
_SEARCHES = 8  # of those, whose responses may be fitted anew
_SETTLED = 1.0  # seconds for which a response must have held before it is reported
_REFINED = 0.12  # a change of a wind in top speeds, a gain or a latency that only refines it
_CAUTION = 0.8  # on a learnt acceleration, which is known only to a step of its grid
_SLIGHT = 0.05  # a gain this near to 1 is not worth applying
# Differences from the file that are worth a report:
_LATER = 0.14  # seconds
_WEAKER = 0.6  # of its acceleration
_LOW_GAIN, _HIGH_GAIN = 0.8, 1.25
_ASKEW = math.radians(8.0)
_WINDY = 0.2  # of its top speed


class ResponseChanges(NamedTuple):
    """The robots of which something has just been learnt."""

    changed: Indices  # they have a new response
    weakened: Indices  # and a lower acceleration
    contrary: Indices  # they move against their commands


class Calibration:
    """For the robots marked ``own``. Those that take accelerations are taken as they are."""

    def __init__(self, fleet: Fleet, own: Mask, period: float) -> None:
        self._fleet = fleet
        count = len(fleet)
        self._robots = np.flatnonzero(own & ~fleet.each("accelerates"))
        lags = np.minimum(fleet.each("latency") / 2, identification.USUAL_LAG)
        self.learnt = Responses(
            fleet.each("latency") - lags,
            lags,
            fleet.each("max_acceleration").copy(),
            np.ones(count, dtype=complex),
            np.zeros(count, dtype=complex),
            np.zeros(count),
        )
        self._flies = fleet.each("platform") == "drone"
        self._in_body = fleet.each("command_frame") == "body"
        seconds = identification.LONGEST_WINDOW + LONGEST_LATENCY
        self._log = History((count, identification.COLUMNS), seconds, max(period, _LOGGED))
        self._last = np.zeros((count, 3))  # command
        self._sums = np.zeros((count, 3))  # of all commands
        self._since = np.zeros(count)  # when its motion began to be the commands' doing
        self._changed = np.zeros(count)  # when its response last did
        self._looked = np.zeros(count)  # when it was last looked at
        self._turn = 0  # the robot that is next
        self._settled = Responses(*(column.copy() for column in self.learnt))
        # What is applied, beside the latencies and the accelerations:
        self._winds = np.zeros((count, 3))
        self._gains = np.ones(count)
        self._skews = np.zeros(count)
        self._renew(np.arange(count))
        # This compiles the kernels, so that no tick has to.
        self._identify(self._robots[:0], ~own, ~own, np.zeros(count))

    def applied(self, state: FleetState) -> FleetState:
        """Return ``state`` with what has been learnt. A margin is never less than the file's."""
        return replace(
            state,
            latencies=self.latencies,
            accelerations=self._accelerations,
            gains=self._gains,
            winds=self._winds,
        )

    def turned(self, state: FleetState) -> FleetState:
        """Return ``state`` with the headings that the robots truly have."""
        turns = np.where(self._in_body, self._skews, 0.0)
        return replace(state, yaws=state.yaws + turns, headings=state.headings + turns)

    def command_frames(self, state: FleetState, origins: Array) -> Array:
        """Return the yaw of the frame in which each robot will truly carry out its next command."""
        skews = np.where(self._in_body, 0.0, self._skews)  # a heading has been ``turned`` already
        return command_headings(self._fleet, state.headings, origins) + skews

    def record(
        self, now: float, stamps: Array, poses: Array, origins: Array, commands: Commands
    ) -> None:
        """Log the ``poses`` ``(robots, 4)`` as reported at ``stamps``, and the next commands."""
        if math.isfinite(self._log.last):
            self._sums += self._last * max(now - self._log.last, 0.0)
        self._last = commands.linear
        frames = command_headings(self._fleet, poses[:, 3], origins)
        rows = np.column_stack([stamps, poses[:, :3], frames, self._sums])
        self._log.record(now, self._robots, rows.take(self._robots, axis=0))

    def learn(
        self, now: float, driven: Mask, faulty: Mask, washed: Mask, noises: Array
    ) -> ResponseChanges:
        """Look at the next few robots that are ``driven``.

        The others may be moved by people or autopilots. ``noises`` are those of the poses.
        Nothing is learnt from the height of those that are ``washed`` by another drone.
        """
        self._since[~driven] = np.maximum(self._since[~driven], now)
        due = self._robots[(driven & (np.abs(now - self._looked) >= _REST))[self._robots]]
        due = np.roll(due, -np.searchsorted(due, self._turn))[:_LOOKS]
        if not len(due):
            return ResponseChanges(due, due, due)
        accelerations = self._accelerations
        before = Responses(*(column[due] for column in self.learnt))
        verdicts = self._identify(due, faulty, washed, noises)
        seen = due[verdicts != identification.UNSEEN]
        self._looked[seen] = now
        self._turn = seen[-1] + 1
        changed = due[verdicts == identification.CHANGED]
        self._settle(now, due, before, verdicts)
        if len(changed):
            self._renew(changed)
        if len(contrary := due[verdicts == identification.CONTRARY]):
            # What was learnt last has made it worse, so the last sure response holds.
            for column, kept in zip(self.learnt, self._settled, strict=True):
                column[contrary] = kept[contrary]
            self._renew(contrary)
            self._since[contrary] = now + self._fleet.each("stopping_time")[contrary]
        weakened = changed[self._accelerations[changed] < accelerations[changed]]
        return ResponseChanges(changed, weakened, contrary)

    def absorb(self, flips: dict[int, float], now: float) -> None:
        """Take the radians by which drones' headings have jumped as errors of their poses.

        No drone turns so fast, and its command against the wind must not turn with the pose.
        """
        for robot, angle in flips.items():
            if self._flies[robot] and self._in_body[robot]:
                self.learnt.gains[robot] *= cmath.rect(1.0, -angle)
                self._settled.gains[robot] *= cmath.rect(1.0, -angle)
                self.disregard(robot, now)
                self._renew(np.array([robot]))

    def disregard(self, robots: Mask | int, until: float) -> None:
        """Learn nothing from what ``robots`` do ``until`` some time, since it is not typical."""
        self._since[robots] = np.maximum(self._since[robots], until)

    def forget_wind(self, robots: Mask, *, vertical: Mask) -> None:
        """Forget the drift of ``robots``, and the lift of those marked ``vertical``."""
        lifted = np.flatnonzero(vertical & (self.learnt.lifts != 0))
        drifting = np.flatnonzero(robots & (self.learnt.drifts != 0))
        self.learnt.lifts[lifted] = self._settled.lifts[lifted] = 0.0
        self.learnt.drifts[drifting] = self._settled.drifts[drifting] = 0.0
        if len(lifted) or len(drifting):
            self._renew(np.union1d(lifted, drifting))

    def forget_times(self) -> None:
        """After a jump of the clock."""
        self._log.clear()
        self._since[:] = 0.0

    def problems(self) -> dict[str, str]:
        """Return how robots differ from the fleet file, by name."""
        fleet, settled = self._fleet, self._settled
        tops = fleet.each("max_speed")
        latencies = _latencies(settled)
        sizes = np.abs(settled.gains)
        angles = np.angle(settled.gains)
        winds = np.hypot(np.abs(settled.drifts), settled.lifts)
        notes: dict[str, list[str]] = {}

        def note(robot: int, text: str) -> None:
            notes.setdefault(fleet.robots[robot].name, []).append(text)

        for i in np.flatnonzero(latencies > fleet.each("latency") + _LATER):
            note(i, f"it obeys later than its file says; write 'latency: {latencies[i]:.2g}'")
        for i in np.flatnonzero(settled.accelerations < _WEAKER * fleet.each("max_acceleration")):
            setting = f"max_acceleration: {settled.accelerations[i]:.2g}"
            note(i, f"it speeds up more slowly than its file says; write '{setting}'")
        for i in np.flatnonzero((sizes < _LOW_GAIN) | (sizes > _HIGH_GAIN)):
            advice = f"check its driver, or write 'max_speed: {min(sizes[i], 1) * tops[i]:.2g}'"
            note(i, f"it moves {sizes[i]:.2g} times as fast as it is told; {advice}")
        for i in np.flatnonzero(np.abs(angles) > _ASKEW):
            side = "left" if angles[i] > 0 else "right"
            offset = f"{math.degrees(abs(angles[i])):.0f}° to the {side} of where it is sent"
            advice = "define its rigid body or its 'origin' anew"
            note(i, f"its heading is off: it moves {offset}; {advice}")
        for i in np.flatnonzero(winds > _WINDY * tops):
            note(i, f"a wind moves it by {winds[i]:.2g} m/s")
        return {name: f"{'; '.join(texts)} (allowed for)" for name, texts in notes.items()}

    def _settle(self, now: float, robots: Indices, before: Responses, verdicts: Indices) -> None:
        """Keep the responses of ``robots`` that have held for a while, but for small changes."""
        after = Responses(*(column[robots] for column in self.learnt))
        change = Responses(*(new - old for new, old in zip(after, before, strict=True)))
        tops = self._fleet.each("max_speed")[robots]
        winds = np.hypot(np.abs(change.drifts), change.lifts) / tops
        sizes = [winds, np.abs(change.gains), np.abs(change.delays + change.lags)]
        is_new = (np.max(sizes, axis=0) > _REFINED) | (change.accelerations != 0)
        self._changed[robots[is_new]] = now
        is_explained = np.isin(verdicts, (identification.FITS, identification.CHANGED))
        settled = robots[is_explained & (now - self._changed[robots] >= _SETTLED)]
        for kept, column in zip(self._settled, self.learnt, strict=True):
            kept[settled] = column[settled]

    def _identify(self, robots: Indices, faulty: Mask, washed: Mask, noises: Array) -> Indices:
        fleet = self._fleet
        verdicts = np.full(len(robots), identification.UNSEEN)
        limits = fleet.each("max_speed"), fleet.each("max_acceleration")
        subjects = Subjects(*limits, noises, self._since, self._flies, faulty, washed)
        log = self._log.kept()
        identification.identify(
            robots, *log, subjects, self.learnt, fleet.margin, _SEARCHES, verdicts
        )
        return verdicts

    def _renew(self, robots: Indices) -> None:
        """Work out what is applied to ``robots``."""
        fleet, learnt = self._fleet, self.learnt
        self.latencies = np.maximum(_latencies(learnt), fleet.each("latency"))
        stated = fleet.each("max_acceleration")
        is_weaker = learnt.accelerations < stated
        self._accelerations = np.where(is_weaker, _CAUTION * learnt.accelerations, stated)
        gains, drifts = learnt.gains[robots], learnt.drifts[robots]
        gains[np.abs(gains - 1) < _SLIGHT] = 1.0
        self._gains[robots] = np.abs(gains)
        self._skews[robots] = np.angle(gains)
        put(self._winds, robots, np.column_stack([drifts.real, drifts.imag, learnt.lifts[robots]]))


def _latencies(responses: Responses) -> Array:
    return np.minimum(responses.delays + responses.lags, LONGEST_LATENCY)
