"""Turns records into states. It is pure, so a replay announces just what the live run did."""

from mariotte.analysis.injection import Injection
from mariotte.analysis.plateau.tracker import Tracker
from mariotte.analysis.states import Progress, Track
from mariotte.controller.record.history import marks
from mariotte.controller.record.ledger import Ledger, state_event
from mariotte.controller.record.tracer import Signal, Signals
from mariotte.daq.records import Event, Record


class Monitor:
    def __init__(self) -> None:
        self._ledger = Ledger()
        self._signals = Signals(self._ledger)
        self._tracker: Tracker | None = None
        self._tracked: list[str] = []
        self._injection: Injection | None = None

    def feed(self, record: Record) -> list[Event]:
        """The ``state`` events that this record settles."""
        if isinstance(record, Event):
            self._ledger.apply(record)
            if record.kind == "plateau_mark":
                return self._mark(record)
        signal = self._signals.of(record)
        if signal is None:
            return []
        changes = self._tracker_for(signal).add(signal.probe, signal.time_s, signal.value)
        return [state_event(signal.probe, change) for change in changes]

    def progress(self) -> dict[str, Progress]:
        tracker = self._tracker
        return {name: tracker.progress(name) for name in self._tracked} if tracker else {}

    def tracks(self) -> dict[str, Track]:
        tracker = self._tracker
        return {name: tracker.track(name) for name in self._tracked} if tracker else {}

    def _tracker_for(self, signal: Signal) -> Tracker:
        if self._tracker is None:
            self._tracker = Tracker(self._ledger.setup.method)
        if signal.probe not in self._tracked:
            distance_m = self._ledger.stations[signal.probe].distance_m
            self._tracker.add_station(signal.probe, distance_m, signal.unit)
            self._tracked.append(signal.probe)
        injection = self._ledger.injection.known_at(signal.time_s)
        if injection != self._injection:
            self._injection = injection
            self._tracker.inform(injection)
        return self._tracker

    def _mark(self, mark: Event) -> list[Event]:
        return [
            state_event(name, change)
            for name in self._tracked
            if self._tracker and marks(mark, self._ledger.stations[name])
            for change in self._tracker.mark_plateau(name, mark.time_s)
        ]
