"""One passage of tracer at a station, from its arrival until the stream has recovered."""

import dataclasses
import math

import numpy as np

from mariotte.analysis.plateau import reasons
from mariotte.analysis.plateau.dose import Dose
from mariotte.analysis.plateau.forecast import Forecast
from mariotte.analysis.plateau.front import Onset, background_swing, locate_front
from mariotte.analysis.plateau.history import Bins, Noise
from mariotte.analysis.results import Estimate
from mariotte.analysis.states import Passage, Progress, State

_UP = (State.RISING, State.LEVELLING, State.PLATEAU)
_EYE_S = 300.0
_FLAT, _NO_LONGER_FLAT = 0.01, 0.03
"""Shares of the rise in ``_EYE_S``."""
_LEAST_DWELL_S = 240.0
_LEEWAY = 1.4
"""A flag that is up stays up until it is this many tolerances short."""
_GONE = 0.02
"""Of the wave's height, and of its area."""


class WaveWatch:
    def __init__(self, onset: Onset, bins: Bins, noise: Noise, tolerance: float) -> None:
        self.state = State.RISING
        self.withdrawn = False
        """The latest change of state took back a plateau flag."""
        self.at_top: Progress | None = None
        self.passed_s: float | None = None
        self.falling_from_s = math.inf
        self._onset, self._tolerance = onset, tolerance
        self._forecast = Forecast(tolerance)
        self._level = self._peak = self._trough = self._flagged = float(bins.values[-2:].mean())
        self.highest = self._level
        self._now_s = float(bins.time_s[-1])
        self._error = 0.0
        self._located = -math.inf
        self._settling_from_s = -math.inf
        self._heeded_s: float | None = None
        self._cause = ""
        self.front = locate_front(
            bins, noise, onset.background, self._level, onset.quiet_until_s, -math.inf
        )

    @property
    def passage(self) -> Passage:
        return Passage(self.front.arrival_s, self.passed_s)

    @property
    def height(self) -> float:
        return self.highest - self.front.background

    @property
    def spurious(self) -> bool:
        """It barely stood out, and has gone again."""
        gone = self._rise < self._onset.threshold / 2
        return gone and self._faint and self.state is not State.PLATEAU

    @property
    def pause_s(self) -> float:
        """Until the next look is worth its cost."""
        return min(0.01 * (self._now_s - self.front.tenth_s), 30.0)

    def look(self, bins: Bins, noise: Noise, dose: Dose) -> None:
        self._measure(bins, noise, dose)
        self._heed(dose)
        if self.state is State.FALLING:
            self._while_falling(bins, noise, dose)
        elif self._has_fallen(dose):
            self._trough, self.falling_from_s = self._level, self._now_s
            self._leave(State.FALLING, dose)
        elif self.state is State.PLATEAU:
            self._while_flagged(bins, noise, dose)
        else:
            self._while_rising(bins, noise, dose)
        on_top = self._peak - self._level <= 3 * self._error + 0.005 * self.height
        if self.state in _UP and on_top and self._rise > 0.8 * self.height * dose.turned_down:
            now = self.progress(dose)
            self.at_top = now if now.plateau or self.state is State.PLATEAU else self.at_top

    def mark_plateau(self, bins: Bins, noise: Noise, dose: Dose) -> None:
        self._measure(bins, noise, dose)
        self._flag(reasons.MARKED)
        self._heeded_s = dose.changed_s
        self.at_top = self.progress(dose)

    def progress(self, dose: Dose) -> Progress:
        background, outlook = self.front.background, self._forecast.outlook
        if self.state not in _UP:
            left = self._rise / max(self.height, 1e-12)
            reason = self._cause or reasons.falling(left, dose)
            return Progress(self.state, reason, background, self._level)
        if outlook is None:
            reason = self._cause or reasons.rising_unprojected(dose)
            return Progress(self.state, reason, background, self._level)
        plateau = Estimate(*(background + rise for rise in dataclasses.astuple(outlook.rise)))
        wait_s = None if dose.stop_s is not None else outlook.wait_from(self._now_s)
        reason = self._cause or reasons.projected(self.state, outlook, wait_s, self._tolerance)
        if self.state is State.PLATEAU:
            wait_s = Estimate(0.0, 0.0, 0.0)
        return Progress(self.state, reason, background, self._level, outlook.share, plateau, wait_s)

    @property
    def _rise(self) -> float:
        return self._level - self.front.background

    @property
    def _faint(self) -> bool:
        return self.height < min(2 * self._onset.threshold, 0.1 * abs(self.front.background))

    def _has_fallen(self, dose: Dose) -> bool:
        drop = self._peak - self._level
        if drop <= self._band(self._peak):
            return False
        if self.state is State.PLATEAU:
            return True
        # A poorly mixed rise is lumpy.
        return not self._faint and (dose.stop_s is not None or drop > 0.12 * self.height)

    def _band(self, level: float) -> float:
        """How far the curve must move from a level to have left it."""
        return self._tolerance * (level - self.front.background) + 4 * self._error

    def _travel_s(self, dose: Dose) -> float:
        """For a change at the pump to begin to show here."""
        if dose.start_s is None or dose.start_s >= self.front.tenth_s:
            return self.front.duration_s
        return self.front.tenth_s - dose.start_s

    def _measure(self, bins: Bins, noise: Noise, dose: Dose) -> None:
        self._now_s = float(bins.time_s[-1])
        span_s = min(0.04 * (self._now_s - self.front.tenth_s), 120.0)
        recent = bins.since(self._now_s - span_s, fewest=2)
        lumps = bins[-12:].roughness() / math.sqrt(len(recent))
        self._level, self._error = recent.mean, max(noise.of_mean(recent.count), lumps)
        self._peak = max(self._peak, self._level)
        self.highest = max(self.highest, self._level)
        if self.highest - self._located > 0.01 * self.height:
            self._located = self.highest
            start_s = -math.inf if dose.start_s is None else dose.start_s
            from_s = min(self._onset.quiet_until_s, self.front.tenth_s)
            background = self.front.background
            self.front = locate_front(bins, noise, background, self.highest, from_s, start_s)

    def _heed(self, dose: Dose) -> None:
        """A new rate has a new plateau, which cannot be judged until its front has come."""
        if dose.changed_s in (self._heeded_s, dose.stop_s, dose.start_s) or dose.changed_s is None:
            return
        self._heeded_s = dose.changed_s
        self._settling_from_s = dose.changed_s + self._travel_s(dose)
        self._forecast.forget()
        if self.state is State.PLATEAU:
            self._enter(State.LEVELLING)

    def _while_rising(self, bins: Bins, noise: Noise, dose: Dose) -> None:
        if self._now_s > self._settling_from_s + _EYE_S:
            self._cause = ""
        if self._project(bins, noise, dose) and self._at_plateau(bins, noise, dose):
            self._flag()
        elif not dose.slug:
            self._judge_by_eye(bins, noise)

    def _judge_by_eye(self, bins: Bins, noise: Noise) -> None:
        age_s = self._now_s - self.front.tenth_s
        slope, unit_error = bins.since(self._now_s - max(_EYE_S, age_s / 8), fewest=5).trend()
        change = slope * _EYE_S / max(self._rise, 1e-12)
        doubt = (unit_error * noise.scatter * _EYE_S + noise.stuck) / max(self._rise, 1e-12)
        if self.state is State.LEVELLING and change - 3 * doubt > _NO_LONGER_FLAT:
            self._enter(State.RISING)
        elif self.state is State.RISING and abs(change) < _FLAT and doubt < 3 * _FLAT:
            past_steepest = slope * self.front.duration_s < 0.4 * self._rise
            resolved = self._rise > 3 * noise.blind_spot + 5 * self._error
            if past_steepest and resolved and not self._faint:
                self._enter(State.LEVELLING)

    def _while_flagged(self, bins: Bins, noise: Noise, dose: Dose) -> None:
        self._project(bins, noise, dose)
        outlook, marked = self._forecast.outlook, self._cause == reasons.MARKED
        refuted = outlook is not None and outlook.share.high < 1 - _LEEWAY * self._tolerance
        climbed = self._level - self._flagged > _LEEWAY * self._band(self._flagged)
        if climbed or (refuted and not marked):
            self._leave(State.RISING, dose)

    def _while_falling(self, bins: Bins, noise: Noise, dose: Dose) -> None:
        self._trough = min(self._trough, self._level)
        if self._level - self._trough > 0.15 * self.height + 4 * self._error:
            self._peak = self._level
            self._forecast.forget()
            self._settling_from_s = max(self._settling_from_s, self._now_s)
            self._enter(State.RISING)
        elif not dose.running and self._has_passed(bins, noise, dose):
            self.passed_s = self._now_s
            self._enter(State.RECOVERED)
        elif not dose.slug and self._rise > 0.5 * self.height * dose.turned_down:
            if self._project(bins, noise, dose) and self._at_plateau(bins, noise, dose):
                self._flag()
        else:
            self._cause = ""

    def _project(self, bins: Bins, noise: Noise, dose: Dose) -> bool:
        """Renew the forecast if that is due and can still mean something."""
        ended = dose.stop_s is not None and self._now_s > dose.stop_s + 0.8 * self._travel_s(dose)
        if ended or dose.slug or self._rise <= max(5 * noise.of_mean(2), self._onset.threshold):
            return False
        if not self._forecast.due(self._now_s, self.front, self.state is State.PLATEAU):
            return False
        self._forecast.renew(bins, noise, self.front, self._level, dose, self._settling_from_s)
        return True

    def _at_plateau(self, bins: Bins, noise: Noise, dose: Dose) -> bool:
        front = self.front
        if not self._forecast.shows_plateau:
            return False
        # The top of a slug or of a false start is flat too, but not for long.
        dwell_s = max(_LEAST_DWELL_S, (1.2 if dose.slug is None else 0.5) * front.duration_s)
        if self._now_s < max(front.nine_tenths_s, self._settling_from_s) + dwell_s:
            return False
        # Whatever the forecast says, a curve that is plainly still climbing is not there yet.
        age_s = self._now_s - (front.arrival_s if dose.start_s is None else dose.start_s)
        slope, _ = bins.since(self._now_s - (self._now_s - front.tenth_s) / 6, fewest=4).trend()
        if abs(slope) * age_s > 4 * self._tolerance * self._rise:
            return False
        return self._rise > max(2 * noise.step, 3 * background_swing(bins, front))

    def _has_passed(self, bins: Bins, noise: Noise, dose: Dose) -> bool:
        if self._rise > 0.2 * self.height:
            return False
        falling_s = self._now_s - self.falling_from_s + min(self.front.duration_s / 2, _EYE_S)
        late = bins.since(self._now_s - falling_s / 10, fewest=3)
        left = late.mean - self.front.background
        error = math.hypot(noise.of_mean(late.count), self.front.background_error)
        if left <= min(error, 0.1 * self.height):
            return True
        wave = bins.since(self.front.arrival_s)
        area = float(np.trapezoid(wave.values - self.front.background, wave.time_s))
        if left <= _GONE * self.height and left * falling_s <= _GONE * area:
            return True
        # Where the background has risen meanwhile, the curve comes to rest above it.
        slope, unit_error = bins.since(self._now_s - falling_s / 2, fewest=5).trend()
        at_rest = (2 * unit_error * noise.scatter - slope) * falling_s < 0.3 * left
        return at_rest and falling_s > max(2 * _EYE_S, 3 * self.front.duration_s)

    def _flag(self, cause: str = "") -> None:
        self._flagged = self._peak = self._level
        self._enter(State.PLATEAU)
        self._cause = cause

    def _leave(self, state: State, dose: Dose) -> None:
        unexplained = self.state is State.PLATEAU and dose.stop_s is None
        self._settling_from_s = max(self._settling_from_s, self._now_s)
        self._forecast.forget()
        self._enter(state)
        if unexplained:
            self.withdrawn, self._cause = True, reasons.withdrawn(state)

    def _enter(self, state: State) -> None:
        self.state, self.withdrawn, self._cause = state, False, ""
