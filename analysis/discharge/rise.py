"""How far a constant-rate release raised a station, and how far it would in the end."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from mariotte.analysis.cleaning.background import Background, find_background
from mariotte.analysis.cleaning.clean import Cleaned
from mariotte.analysis.discharge.budget import Cause, Term, combined, shifted
from mariotte.analysis.discharge.integral import Integral, integrate
from mariotte.analysis.discharge.trace import Trace
from mariotte.analysis.discharge.waves import Wave
from mariotte.analysis.results import Estimate
from mariotte.analysis.states import State, StateChange, Track

_CLIMBING = (State.RISING, State.LEVELLING, State.PLATEAU)
_LONGEST_MEAN_S = 1800.0
_FEWEST_READINGS = 5


@dataclass(frozen=True, eq=False)
class Rise:
    background: Background
    arrival_s: float
    excess: Trace
    """All the usable readings, less the background."""
    top: Trace
    """The excess that was averaged: the end of the plateau, or of the climb."""
    at_plateau: bool
    final: float | None
    """The whole rise. None while it is too early to say."""
    terms: tuple[Term, ...]
    withdrawn: bool
    """An earlier plateau did not stand."""
    integral: Integral | None
    """Of the whole curve, where it has come at least half way back down."""

    @property
    def reached(self) -> float:
        return float(self.top.values.mean())

    @property
    def until_s(self) -> float:
        """When the tracer had passed, or else the last reading."""
        return (self.integral.excess if self.integral else self.excess).span_s[1]

    @property
    def estimate(self) -> Estimate | None:
        if self.final is None:
            return None
        ratio = combined(self.terms)
        return Estimate(self.final, self.final / ratio.high, self.final / ratio.low)


def measure_rise(
    cleaned: Cleaned,
    track: Track,
    tolerance: float,
    upstream: Cleaned | None,
    start_s: float | None,
) -> Rise | None:
    """None until tracer has arrived."""
    if not track.passages or (stretch := _stretch(track.changes)) is None:
        return None
    began, ended = stretch
    arrival_s = _arrival_s(track, began)
    lag_s = 0.0 if start_s is None else max(arrival_s - start_s, 0.0)
    trace = Trace.of(cleaned)
    background = find_background(cleaned, arrival_s, upstream=upstream, lag_s=lag_s)
    climb = trace.between(arrival_s, ended.time_s if ended else math.inf)
    if background is None or len(climb) < 2:
        return None
    drift = background.at(trace.time_s) - background.level
    end_s = _top_end_s(climb.less(background.at(climb.time_s)), ended)
    integral = _whole_curve(trace.less(drift), background.level, arrival_s, end_s)
    if integral and integral.after_s:
        passed_s = integral.after_s[0]
        background = (
            find_background(cleaned, arrival_s, passed_s, upstream=upstream, lag_s=lag_s)
            or background
        )
    excess = trace.less(background.at(trace.time_s))
    at_plateau = began.state is State.PLATEAU
    top = _top(excess.between(arrival_s, end_s), began.time_s if at_plateau else None)
    if top.values.mean() <= 0:
        return None
    last_word = track.at_shutoff or track.progress
    projected = last_word.plateau and shifted(
        last_word.plateau, -float(background.at(top.time_s)[-1])
    )
    final = _final(float(top.values.mean()), projected, tolerance if at_plateau else None)
    terms = _terms(final, top, background) if final else ()
    withdrawn = any(c.state is State.PLATEAU and _undone(c, track.changes) for c in track.changes)
    return Rise(
        background,
        arrival_s,
        excess,
        top,
        at_plateau,
        final.value if final else None,
        terms,
        withdrawn,
        integral,
    )


def _stretch(changes: tuple[StateChange, ...]) -> tuple[StateChange, StateChange | None] | None:
    """The changes that began and ended the last plateau that stood, or else the last climb."""
    spans = list(zip(changes, (*changes[1:], None), strict=True)) if changes else []
    climbs = [span for span in spans if span[0].state in _CLIMBING]
    stood = [
        span for span in climbs if span[0].state is State.PLATEAU and not _undone(span[0], changes)
    ]
    return (stood or climbs)[-1] if climbs else None


def _undone(flag: StateChange, changes: tuple[StateChange, ...]) -> bool:
    """Was it withdrawn, and did the curve then climb again? A mere fall is the pump stopping."""
    later = [change for change in changes if change.time_s > flag.time_s]
    since = itertools.dropwhile(lambda change: not change.withdrawn, later)
    return any(change.state in _CLIMBING for change in since)


def _arrival_s(track: Track, began: StateChange) -> float:
    """The first rise counts, unless the curve then came back to background."""
    earlier = [passage for passage in track.passages if passage.arrival_s <= began.time_s]
    return (earlier or track.passages)[0].arrival_s


def _top_end_s(climb: Trace, ended: StateChange | None) -> float:
    """A fall is announced a while after it begins, so those readings are left off."""
    last_s = float(climb.time_s[-1])
    if ended is None or ended.state is State.DISTURBED:
        return last_s
    duration_s = float(np.ptp(climb.time_s))
    smooth = climb.smoothed(duration_s / 50).between(last_s - duration_s / 2, last_s)
    high = float(np.quantile(smooth.values, 0.8))
    allowed = max(2 * smooth.noise, climb.step / 2, 0.003 * high)
    return smooth.last_above_s(high - allowed) or last_s


def _top(climb: Trace, flagged_s: float | None) -> Trace:
    end_s, duration_s = float(climb.time_s[-1]), float(np.ptp(climb.time_s))
    span_s = 0.02 * duration_s
    if flagged_s is not None:
        span_s = max(0.08 * duration_s, (end_s - flagged_s) / 2)
    enough_s = climb.time_s[-max(1, min(_FEWEST_READINGS, len(climb) // 8))]
    return climb.between(min(end_s - min(span_s, _LONGEST_MEAN_S), enough_s), end_s)


def _whole_curve(
    trace: Trace, background: float, arrival_s: float, end_s: float
) -> Integral | None:
    smooth = trace.smoothed((end_s - arrival_s) / 50).less(background)
    height = float(np.interp(end_s, smooth.time_s, smooth.values))
    half_rise_s = smooth.between(arrival_s, math.inf).first_above_s(height / 2)
    half_fall_s = smooth.last_above_s(height / 2)
    if height <= 0 or half_rise_s is None or half_fall_s is None or half_fall_s <= end_s:
        return None
    return integrate(trace, Wave(arrival_s, half_rise_s, end_s, height, half_fall_s, 0.0, 0.5))


def _final(reached: float, projected: Estimate | None, tolerance: float | None) -> Estimate | None:
    """The whole rise, which is no less than what was reached. ``tolerance`` is given at plateau."""
    if projected and not math.isfinite(projected.value + projected.high):
        projected = None
    if tolerance is None:
        return projected and Estimate(
            max(projected.value, reached), max(projected.low, reached), max(projected.high, reached)
        )
    most = reached / (1 - tolerance)
    if projected is None or projected.low < reached * (1 - 2 * tolerance):
        # The projection is for another rate, or there is none.
        return Estimate(reached, reached, most)
    return Estimate(min(max(projected.value, reached), most), reached, max(projected.high, reached))


def _terms(final: Estimate, top: Trace, background: Background) -> tuple[Term, ...]:
    # Both the top and the background are rounded by the logger.
    noise = math.hypot(top.mean().standard_error, top.rounding_error, top.rounding_error)
    drift = background.error_at(float(top.time_s.mean()))
    return (
        Term.from_divisor(Cause.PLATEAU, final),
        Term.from_divisor(Cause.NOISE, Estimate.from_error(final.value, noise)),
        Term.from_divisor(Cause.BACKGROUND, Estimate.from_error(final.value, drift)),
    )
