"""One station's way from background to plateau and back."""

import numpy as np

from mariotte.analysis.cleaning.noise import scatter
from mariotte.analysis.cleaning.screen import Flag, Screen
from mariotte.analysis.plateau.dose import Dose
from mariotte.analysis.results import Estimate
from mariotte.analysis.states import Passage, Progress, State, StateChange, Track


class Station:
    def __init__(self, tolerance: float, unit: str, upstream: bool) -> None:
        self._tolerance, self._upstream = tolerance, upstream
        self._screen = Screen(unit)
        self._readings: list[tuple[float, float]] = []
        self._spot = 0
        self._changes: list[StateChange] = []
        self._passages: list[Passage] = []
        self._now = Progress(State.BACKGROUND, "No tracer has arrived.")
        self._at_shutoff: Progress | None = None
        self._next_s = -np.inf
        self._peak = 0.0

    def inform(self, dose: Dose) -> None:
        self._dose = dose
        self._screen.expect(dose.waiting or self._upstream, dose.changed_s)

    def add(self, time_s: float, value: float) -> list[StateChange]:
        for judged in self._screen.add(time_s, value):
            if judged.spot != self._spot:
                self._spot, self._readings = judged.spot, []
            if judged.flag is Flag.GOOD:
                self._readings.append((judged.time_s, judged.value))
        if time_s >= self._next_s and len(self._readings) > 8:
            self._next_s = time_s + 30
            self._assess()
        return self._announce(time_s)

    def mark_plateau(self, time_s: float) -> list[StateChange]:
        now = self._now
        self._now = Progress(State.PLATEAU, "Marked by hand.", now.background, now.level)
        return self._announce(time_s)

    def progress(self) -> Progress:
        if self._screen.disturbance:
            return Progress(State.DISTURBED, "The probe is in air or has been moved.")
        return self._now

    def track(self) -> Track:
        return Track(tuple(self._changes), self.progress(), self._at_shutoff, tuple(self._passages))

    def _announce(self, time_s: float) -> list[StateChange]:
        now = self.progress()
        if self._changes and self._changes[-1].state is now.state:
            return []
        self._changes.append(StateChange(time_s, now.state, now.reason))
        return self._changes[-1:]

    def _assess(self) -> None:
        time_s, values = np.array(self._readings[:: 1 + len(self._readings) // 500]).T
        level, state = float(np.median(values[-5:])), self._now.state
        base = self._now.background
        if state in (State.BACKGROUND, State.RECOVERED) or base is None:
            base = (
                float(np.median(values[-100:])) if state is State.BACKGROUND or not base else base
            )
            limit = max(6 * scatter(values), 0.02 * base, 0.2 * self._peak)
            if level - base > limit and not (self._dose.waiting or self._upstream):
                self._passages.append(Passage(float(time_s[values <= base][-1])))
                state, self._peak = State.RISING, 0.0
            self._now = Progress(state, f"The curve is {state}.", base, level)
            return
        rise, arrival_s = level - base, self._passages[-1].arrival_s if self._passages else 0.0
        self._peak = max(self._peak, rise)
        late = time_s >= min(time_s[-5], time_s[-1] - (time_s[-1] - arrival_s) / 3)
        to_come = max(0.0, np.polyfit(time_s[late], values[late], 1)[0] * (time_s[-1] - arrival_s))
        if rise < 0.03 * self._peak and self._passages:
            self._passages[-1] = Passage(arrival_s, float(time_s[-1]))
            self._now = Progress(State.RECOVERED, "Back at background.", base, level, may_pull=True)
        elif rise < 0.85 * self._peak or rise <= 0:
            self._now = Progress(State.FALLING, "The curve is falling.", base, level)
        else:
            if to_come < self._tolerance * rise and not self._dose.slug:
                state = State.PLATEAU
            plateau = Estimate(level + to_come / 2, level, level + 2 * to_come)
            share = Estimate(rise / (rise + to_come / 2), rise / (rise + 2 * to_come), 1.0)
            self._now = Progress(state, f"The curve is {state}.", base, level, share, plateau)
            if rise > 0.98 * self._peak:
                self._at_shutoff = self._now
