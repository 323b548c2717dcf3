"""All that a report is written from."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

from mariotte.analysis.release import ReleaseResult
from mariotte.analysis.stations.result import StationResult
from mariotte.controller.imports.founding import is_finished
from mariotte.controller.record.ledger import Ledger
from mariotte.daq.files.stamps import DAY_S
from mariotte.daq.recording import Recording
from mariotte.daq.records import Event

_ANY_MIDNIGHT = datetime(2000, 1, 1)


@dataclass(frozen=True, eq=False)
class ReportedRelease:
    file: str
    recording: Recording
    result: ReleaseResult
    events: list[Event]
    """Empty for a logger's file."""

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.events)

    @property
    def stations(self) -> list[StationResult]:
        """From the top of the reach down, and then those with no distance."""
        return sorted(self.result.stations, key=lambda s: (s.distance_m is None, s.distance_m or 0))

    @property
    def unfinished(self) -> bool:
        return bool(self.events) and not is_finished(self.events)

    @property
    def day(self) -> str | None:
        if self.recording.origin is None:
            return None
        moment = self.recording.origin + timedelta(seconds=self.result.zero_s)
        return f"{moment.day} {moment:%B %Y}"

    def moment(self, time_s: float) -> datetime | None:
        """On the record's own clock. The date means nothing where the record has none."""
        origin = self.recording.origin or (_ANY_MIDNIGHT if self.recording.clock_only else None)
        return origin and (origin + timedelta(seconds=round(time_s, 3))).replace(tzinfo=None)

    def clock(self, time_s: float) -> str:
        """With the day, if it is not that of the release."""
        moment, start = self.moment(round(time_s)), self.moment(self.result.zero_s)
        if moment is None or start is None:
            return f"{time_s:.0f} s"
        if moment.date() == start.date():
            return f"{moment:%H:%M:%S}"
        if self.recording.origin is None:
            return f"{moment:%H:%M:%S} (day {1 + int(time_s // DAY_S)})"
        return f"{moment.day} {moment:%b %H:%M:%S}"
