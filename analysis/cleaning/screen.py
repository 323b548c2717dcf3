"""Judges each reading from the past alone: stream water, a spike, air, or water somewhere else.

Dispersion smooths every change that comes down a stream, so a sudden jump is held back until the
next few readings show what it was.
"""

import math
from collections import deque
from enum import IntEnum
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from mariotte.analysis.units import MICROSIEMENS

_GATE = 7.0
"""A jump is this many times the usual change between readings."""
_COARSEST_STEP_US_CM = 1.2
_DRY_US_CM = 0.3
_DAMP_US_CM = 10.0
"""A cell that is out of the water but still wet can read up to this."""
_AIR_SHARE = 0.2
_RUN = 6
"""Readings needed to tell a front from a jump."""
_AIR_S, _BUBBLE_S, _ESTABLISHED_S = 15.0, 60.0, 600.0


class Flag(IntEnum):
    GOOD = 0
    SPIKE = 1
    """A brief jump either way: a bubble, a leaf or electrical noise."""
    AIR = 2
    MOVED = 3
    """In water, but not where the release was being watched."""


class Judged(NamedTuple):
    time_s: float
    value: float
    flag: Flag
    spot: int
    """Counts up each time that the probe is put somewhere new before any tracer has come."""


class _Spot:
    """The accepted readings at one place in the stream."""

    def __init__(self, number: int, time_s: float, value: float) -> None:
        self.number = number
        self.first_s = time_s
        self.recent = deque([(time_s, value)], maxlen=_RUN)
        self.count = 1
        self.floor = value
        self.rise = 0.0
        self._lately = self._usually = 0.0

    @property
    def usual_change(self) -> float:
        return max(self._lately, self._usually)

    @property
    def slope_per_s(self) -> float:
        (first_s, first), (last_s, last) = self.recent[0], self.recent[-1]
        return (last - first) / (last_s - first_s) if last_s > first_s else 0.0

    def accept(self, time_s: float, value: float) -> None:
        change = abs(value - self.recent[-1][1])
        self._lately += (change - self._lately) / min(self.count, 4)
        self._usually += (change - self._usually) / min(self.count, 60)
        self.recent.append((time_s, value))
        self.count += 1
        level = median(value for _, value in self.recent)
        self.floor = level if self.count <= _RUN else min(self.floor, level)
        self.rise = max(self.rise, level - self.floor)


class Screen:
    """Every reading comes out once, in order, as soon as it can be judged."""

    def __init__(self, unit: str) -> None:
        self.disturbance: Flag | None = None
        """AIR or MOVED, while the probe is away."""
        self._conductivity = unit == MICROSIEMENS
        self._spot: _Spot | None = None
        self._held: list[tuple[float, float]] = []
        self._lifted = False
        self._smallest_change = math.inf
        self._previous = math.nan
        self._waiting = False
        self._changed_s: float | None = None

    def expect(self, waiting: bool, changed_s: float | None) -> None:
        """Say whether the release is known not to have begun, and when the dose last changed."""
        self._waiting, self._changed_s = waiting, changed_s

    def add(self, time_s: float, value: float) -> list[Judged]:
        if 0 < abs(value - self._previous) < self._smallest_change:
            self._smallest_change = abs(value - self._previous)
        self._previous = value
        if self._in_air(value):
            return self._add_air(time_s, value)
        if self._spot is None:
            judged = self._release(Flag.AIR)
            self._held = [(time_s, value)]
            return judged + self._settle()
        if self.disturbance is None and self._follows(self._spot, time_s, value):
            judged = self._release(Flag.SPIKE)
            self._spot.accept(time_s, value)
            self._lifted = False
            return [*judged, Judged(time_s, value, Flag.GOOD, self._spot.number)]
        judged = self._release(Flag.AIR) if self._held and self._in_air(self._held[-1][1]) else []
        self._held.append((time_s, value))
        return judged + self._judge_held(self._spot)

    def flush(self) -> list[Judged]:
        """Judge what is still held, at the end of a record."""
        if self._held and self._in_air(self._held[-1][1]):
            return self._release(Flag.AIR)
        if self._spot and not (self.disturbance or self._lifted) and self._climbing(self._spot):
            return self._accept(self._spot)
        return self._release(Flag.MOVED if self.disturbance else Flag.SPIKE)

    def _in_air(self, value: float) -> bool:
        if not self._conductivity:
            return False
        return value <= _DRY_US_CM or (
            self._spot is not None and value < _AIR_SHARE * self._spot.floor
        )

    def _add_air(self, time_s: float, value: float) -> list[Judged]:
        wet = self._held and not self._in_air(self._held[-1][1])
        judged = self._release(Flag.MOVED if self.disturbance else Flag.SPIKE) if wet else []
        self._held.append((time_s, value))
        self._lifted = True
        if self.disturbance or (len(self._held) >= 3 and time_s - self._held[0][0] >= _AIR_S):
            self.disturbance = Flag.AIR
            judged += self._release(Flag.AIR)
        return judged

    def _gate(self, spot: _Spot) -> float:
        level = abs(spot.recent[-1][1])
        step = min(2.5 * self._smallest_change, 0.1 * level)
        least = max(_COARSEST_STEP_US_CM, 0.005 * level) if self._conductivity else 0.02 * level
        return max(_GATE * spot.usual_change, step, least)

    def _follows(self, spot: _Spot, time_s: float, value: float, slack: float = 0.0) -> bool:
        """Is this where the curve was heading?"""
        last_s, last = spot.recent[-1]
        if spot.count < 3 and not self._lifted and not self._held:
            slack = max(slack, 0.1 * abs(last) if self._conductivity else math.inf)
        gate = max(self._gate(spot), slack)
        # Only a slope that stands clear of the noise is carried forward.
        moving = abs(last - spot.recent[0][1]) > 3 * spot.usual_change
        since_s = (self._held[0][0] if self._held else time_s) - last_s
        ahead = 2 * spot.slope_per_s * since_s if moving else 0.0
        return min(ahead, 0.0) - gate <= value - last <= max(ahead, 0.0) + gate

    def _judge_held(self, spot: _Spot) -> list[Judged]:
        held = self._held
        if len(held) < (3 if self.disturbance else _RUN):
            return []
        level = median(value for _, value in held[-3:])
        slack = max(0.1 * spot.rise, 0.02 * abs(level))
        if self.disturbance:
            if all(self._follows(spot, *reading, slack) for reading in held[-3:]):
                return self._release(Flag.MOVED, keep=3) + self._accept(spot)
            if len(held) < _RUN:
                return []
        elif not self._lifted and self._climbing(spot):
            return self._accept(spot)
        if held[-1][0] - held[0][0] < _BUBBLE_S:
            return []
        if self._could_be_tracer(spot, level) or self._follows(spot, held[-1][0], level, slack):
            return self._accept(spot)
        if self._steady(spot) and not self._established(spot):
            return self._release(Flag.MOVED, keep=4) + self._settle()
        self.disturbance, self._lifted = Flag.MOVED, True
        return self._release(Flag.MOVED, keep=_RUN - 1)

    def _steady(self, spot: _Spot) -> bool:
        """Have the held readings come to rest?"""
        latest = [value for _, value in self._held[-4:]]
        jump = max(abs(value - spot.recent[-1][1]) for _, value in self._held)
        return max(latest) - min(latest) < max(0.15 * jump, 4 * spot.usual_change)

    def _climbing(self, spot: _Spot) -> bool:
        """Are the held readings the front of a wave?"""
        above = all(value > spot.recent[-1][1] for _, value in self._held)
        return len(self._held) > 1 and above and not self._steady(spot)

    def _could_be_tracer(self, spot: _Spot, level: float) -> bool:
        last_s, last = spot.recent[-1]
        if self._waiting or level < spot.floor - self._gate(spot) - 0.1 * spot.rise:
            return False
        unseen_s = self._held[0][0] - last_s
        if self.disturbance is Flag.MOVED:
            return False
        if self._changed_s is not None:
            # A front takes a fair share of its travel time to pass.
            travel_s = self._held[0][0] - self._changed_s
            if 0 <= travel_s < unseen_s * (5 if self._lifted else 15):
                return True
        if self._lifted or (self._conductivity and last < min(_DAMP_US_CM, level / 2)):
            return False
        values = [last, *(value for _, value in self._held)]
        largest = max(abs(b - a) for a, b in pairwise(values))
        gradual = largest < 0.75 * abs(level - last) or not self._steady(spot)
        return gradual or unseen_s >= 2 * _BUBBLE_S

    def _established(self, spot: _Spot) -> bool:
        """Is the release being watched from here, so that any other place is the wrong one?"""
        if self._waiting:
            return False
        last_s = spot.recent[-1][0]
        long_enough = last_s - spot.first_s >= _ESTABLISHED_S or spot.count >= 120
        seen_tracer = spot.rise > self._gate(spot)
        damp = self._conductivity and spot.floor + spot.rise < _DAMP_US_CM and not seen_tracer
        begun = self._changed_s is not None and self._changed_s <= last_s
        return long_enough and not damp and (begun or seen_tracer)

    def _settle(self) -> list[Judged]:
        """Take the held readings as the first at a new spot."""
        first = self._held.pop(0)
        self._spot = _Spot(self._spot.number + 1 if self._spot else 0, *first)
        return [Judged(*first, Flag.GOOD, self._spot.number), *self._accept(self._spot)]

    def _accept(self, spot: _Spot) -> list[Judged]:
        for reading in self._held:
            spot.accept(*reading)
        self.disturbance, self._lifted = None, False
        return self._release(Flag.GOOD)

    def _release(self, flag: Flag, keep: int = 0) -> list[Judged]:
        count = len(self._held) - keep
        released, self._held = self._held[:count], self._held[count:]
        number = self._spot.number if self._spot else 0
        return [Judged(time_s, value, flag, number) for time_s, value in released]
