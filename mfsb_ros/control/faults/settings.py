"""The settings of the fault detector."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Threshold:
    """A distance: the larger of so many margins, and so many standard deviations of a pose."""

    margins: float
    deviations: float


@dataclass(frozen=True)
class CusumSettings:
    """Of the test in ``cusum.py``, for positions and for headings."""

    memory: float = 3.0  # seconds; a drift or a deadband that takes longer to add up is no fault
    transient: float = 0.6  # seconds for which a change of speed makes the latency matter
    allowance: float = 0.35  # of the commanded distance, by which a sound robot may miss it
    least_share: float = 0.4  # of the commanded distance, which a robot must make to be following


@dataclass(frozen=True)
class ProbeSettings:
    """Of the moves that test a robot with a fault."""

    length: Threshold = Threshold(margins=0.5, deviations=4.0)
    turn: float = 0.3  # radians that wheels turn meanwhile, which shows swapped motors
    least_share: float = 0.6  # of a move, that must have been sent for it to show anything
    smoothing: float = 0.25  # seconds over which poses are averaged, so that noise hides no move
    rest: float = 1.0  # seconds at rest before a pose is read
    backoff: float = 1.3  # the factor by which each wait for the next move is longer
    longest_wait: float = 5.0  # seconds
    tries: int = 2  # moves that may go wrong; the second undoes the first


@dataclass(frozen=True)
class DetectorSettings:
    """A *margin* is that of the fleet file."""

    # Positions.
    tolerance: Threshold = Threshold(margins=0.4, deviations=7.0)  # a smaller error means nothing
    proof: Threshold = Threshold(margins=0.15, deviations=4.5)  # motion that confirms a pose
    patience: Threshold = Threshold(margins=1.0, deviations=12.0)  # commanded by the time of that
    jump: Threshold = Threshold(margins=0.6, deviations=8.5)  # the error of a single step
    looseness: float = 2.0  # on those margins, for drones and robots that take accelerations

    # The same for headings, in radians. Their noise is no concern.
    turn_tolerance: float = 0.3
    turn_proof: float = 0.1
    turn_patience: float = 1.2
    flip: float = 0.6

    # Jumps.
    least_reset: float = 0.01  # metres or radians of a jump back to zero that count as one
    reset_deviations: float = 5.5  # and standard deviations
    arm_length: float = 0.25  # metres that a person may move a robot, beyond twice its top speed

    # The noise of a pose, as a standard deviation. The first guess is the worst that is allowed.
    worst_noise: float = 0.2  # margins
    worst_turn_noise: float = 0.02  # radians

    # Robots whose motion is not confirmed.
    reaction: float = 0.6  # seconds beyond its latency in which a creeping robot covers a margin
    creeping_turn: float = 1.5  # rad/s; with one motor reversed, a turn is a drive
    halting_speed: float = 1.5  # times the creeping speed, from which one that strays is halted
    lag_deviations: float = 3.0  # by which a pose may lag, before the robot is taken to be ahead

    # The room that others leave.
    inflation: float = 1.5  # margins around a robot with a fault
    stuck_inflation: float = 0.75  # margins around a stuck one, which is room for its probe moves
    silent_inflation: float = 2.0  # standard deviations: a last pose's noise never averages out
    adrift: float = 1.5  # seconds of its motion that are kept free for a drone with a fault
    wind_error: float = 0.3  # the share of a learnt wind by which it may be off
    widest_inflation: float = 8.0  # margins that this may add around a drone that is flown blind

    cusum: CusumSettings = CusumSettings()
    probe: ProbeSettings = ProbeSettings()
