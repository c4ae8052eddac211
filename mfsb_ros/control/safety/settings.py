"""The settings of the safety filter."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class FilterSettings:
    """``filter.py`` states the barriers. A *margin* is that of the fleet file."""

    # The hard barrier.
    hard_gap: float = 0.5  # margins that it keeps against noise in the poses
    hold: float = 1.5  # periods that a command may last: half for braking in steps, and a lost one
    late_tick_memory: float = 20.0  # seconds for which a late tick lengthens the hold
    approach_time: float = 0.3  # seconds, at least, to use up a room in; noise then averages out
    peer_lag: float = 0.3  # seconds by which another controller's news is old, beyond the latency
    heading_error: float = 0.35  # the share of the turns in flight by which a heading may be off
    tolerance: float = 1e-3  # of a top speed; rounding must not stop a slide along a plane
    braking_levels: int = 6  # commands that are tried, from the best one down to full braking

    # The soft barrier.
    soft_gap: float = 0.8  # margins that it keeps: robots a margin apart are left alone
    soft_time: float = 0.6  # τ, in seconds
    yielding: float = 0.4  # the share of a correction, beyond a half, that the robot behind takes
    yielding_sharpness: float = 4.0  # how soon it does, as one of two side by side gets ahead

    sweeps: int = 20  # over all barriers; a correction travels about one robot in each
