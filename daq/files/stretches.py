"""Within a long record, when the logger was in the stream and when salt went past it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mariotte.analysis.curve import Array, Curve

_MOST_IN_AIR_US_CM = 10.0
_SHORTEST_STAY_S = 300.0
_LONGEST_LIFT_S = 600.0
_LONGEST_RELEASE_S = 24 * 3600.0
_BINS_OF_BACKGROUND = 60
_LEAST_RISE = 0.03
"""Of the background."""
_ROUGH_COEFFICIENT_PER_C = 0.02


@dataclass(frozen=True)
class Stretch:
    from_s: float
    until_s: float

    def __contains__(self, time_s: float) -> bool:
        return self.from_s <= time_s <= self.until_s


@dataclass(frozen=True)
class Candidate:
    """What looks like a release."""

    window: Stretch
    """With background before it and its tail after."""
    arrival_s: float
    peak_s: float
    rise: float


def in_stream(curve: Curve) -> list[Stretch]:
    """The stays in water, parted by air or by a break in the logging."""
    if not len(curve.values):
        return []
    time_s = curve.time_s[~_in_air(curve)] if curve.species is None else curve.time_s
    interval_s = np.median(np.diff(curve.time_s)) if len(curve.time_s) > 1 else 0.0
    breaks = np.flatnonzero(np.diff(time_s) > max(_LONGEST_LIFT_S, 20 * interval_s)) + 1
    stays = [
        Stretch(float(part[0]), float(part[-1])) for part in np.split(time_s, breaks) if len(part)
    ]
    return [stay for stay in stays if stay.until_s - stay.from_s >= _SHORTEST_STAY_S] or stays


def _runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _in_air(curve: Curve) -> NDArray[np.bool_]:
    """Air reads near zero and ends with a jump. Melt water reads as low, but salt comes slowly."""
    values = curve.values
    air = values <= 0
    wet = values > _MOST_IN_AIR_US_CM
    stays = [
        values[a:b]
        for a, b in _runs(wet)
        if curve.time_s[b - 1] - curve.time_s[a] >= _SHORTEST_STAY_S
    ]
    if not stays:
        return air
    level = np.percentile(np.concatenate(stays), 25)
    for first, end in _runs(values < min(_MOST_IN_AIR_US_CM, level / 3)):
        around = np.concatenate([values[max(0, first - 4) : first], values[end : end + 4]])
        brief = curve.time_s[end - 1] - curve.time_s[first] < _SHORTEST_STAY_S
        air[first:end] |= (
            brief or around.max() > 0.6 * level or values[first:end].mean() < level / 25
        )
    return air


def find_releases(curve: Curve, stays: list[Stretch]) -> list[Candidate]:
    """Rises too sharp and too large to be the stream's own, in time order."""
    found = [c for stay in stays for c in _releases_in(curve.between(stay.from_s, stay.until_s))]
    largest = max((candidate.rise for candidate in found), default=0.0)
    return [candidate for candidate in found if candidate.rise >= largest / 20]


def _releases_in(curve: Curve) -> list[Candidate]:
    if len(curve.values) < 20:
        return []
    time_s, values = _binned(curve)
    before = _trailing_median(values)
    excess = values - before
    changes = np.abs(np.diff(curve.values))
    step = changes[changes > 0].min(initial=np.ptp(curve.values))
    least = np.maximum(max(8 * np.median(np.abs(excess)), 2.5 * step), _LEAST_RISE * np.abs(before))
    waves: list[tuple[int, int, int]] = []
    for rising, _ in _runs(excess > least):
        if not waves or rising > waves[-1][2]:
            wave = _wave(time_s, values, before, rising)
            if _stands_out(values, wave, least[rising]):
                waves.append(wave)
    return [_candidate(time_s, values, waves, place) for place in range(len(waves))]


def _binned(curve: Curve) -> tuple[Array, Array]:
    """Means over a minute or less, without lone spikes, roughly referred to 25 °C."""
    values = curve.values
    if not curve.compensated and curve.temperature_c is not None:
        warmth = np.clip(np.nan_to_num(curve.temperature_c, nan=25.0), 0, 50) - 25
        values = values / (1 + _ROUGH_COEFFICIENT_PER_C * warmth)
    padded = np.pad(values, 1, "edge")
    values = np.median([padded[:-2], values, padded[2:]], axis=0)
    elapsed_s = curve.time_s - curve.time_s[0]
    bins = elapsed_s // np.clip(elapsed_s[-1] / 400, 1, 60)
    firsts = np.flatnonzero(np.diff(bins, prepend=-1))
    return curve.time_s[firsts], np.add.reduceat(values, firsts) / np.diff(firsts, append=len(bins))


def _trailing_median(values: Array) -> Array:
    padded = np.pad(values, (_BINS_OF_BACKGROUND, 0), "median", stat_length=10)
    windows = np.lib.stride_tricks.sliding_window_view(padded[:-1], _BINS_OF_BACKGROUND)
    parts = np.array_split(windows, len(windows) // 20_000 + 1)
    return np.concatenate([np.median(part, axis=1) for part in parts])


def _wave(time_s: Array, values: Array, before: Array, rising: int) -> tuple[int, int, int]:
    """The places of its arrival, its peak and its return to a tenth of its height."""
    last = np.searchsorted(time_s, time_s[rising] + _LONGEST_RELEASE_S)
    excess = values[rising:last] - before[rising]
    returned = np.flatnonzero(excess < 0.1 * np.maximum.accumulate(excess))
    length = returned[0] if len(returned) else len(excess) - 1
    quiet = np.flatnonzero(values[:rising] - before[rising] <= 0.2 * excess[0])
    arrival = int(quiet[-1]) if len(quiet) else 0
    return arrival, rising + int(excess[: length + 1].argmax()), rising + int(length)


def _stands_out(values: Array, wave: tuple[int, int, int], least: float) -> bool:
    """A logger settling after it was put in, or a stream recovering from rain, does not."""
    arrival, peak, _ = wave
    earlier = values[max(0, arrival - 12 * _BINS_OF_BACKGROUND) : arrival + 1]
    return arrival >= 3 and bool(values[peak] - np.median(earlier) > least)


def _candidate(
    time_s: Array, values: Array, waves: list[tuple[int, int, int]], place: int
) -> Candidate:
    arrival, peak, returned = waves[place]
    lasting_s = time_s[returned] - time_s[arrival]
    earliest_s = time_s[waves[place - 1][2]] if place else time_s[0]
    latest_s = time_s[waves[place + 1][0]] if place + 1 < len(waves) else time_s[-1]
    window = Stretch(
        float(max(earliest_s, time_s[arrival] - np.clip(lasting_s, 1800, 7200))),
        float(min(latest_s, time_s[returned] + np.clip(4 * lasting_s, 3600, 6 * 3600))),
    )
    rise = float(values[peak] - values[arrival])
    return Candidate(window, float(time_s[arrival]), float(time_s[peak]), rise)
