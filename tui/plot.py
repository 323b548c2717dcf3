"""Draws a chart. Curves carry their probes' numbers, so that colour is never needed."""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np
from textual.content import Content
from textual_plot import AxisFormatter, HiResMode, NumericAxisFormatter, PlotWidget

from mariotte.analysis.curve import Array
from mariotte.analysis.results import figures
from mariotte.analysis.units import format_duration
from mariotte.controller.wording import clock_time
from mariotte.tui.chart import Chart, Line, Window, chart_of
from mariotte.tui.themes import CURVE_COLOURS
from mariotte.tui.view import View

MARKS = {
    "sample": ("g", "sample"),
    "note": ("n", "note"),
    "rate_check": ("c", "rate check"),
    "transect": ("w", "widths"),
    "plateau_mark": ("p", "plateau mark"),
}
"""An entry is marked with the letter of the key that made it."""

_MARGIN = 7
_TICKS_S = (10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)


class _ClockAxis(AxisFormatter):
    def __init__(self, origin: datetime | None, columns: int) -> None:
        self._origin = origin
        self._columns = columns
        self._step_s = 60

    def get_ticks(self, min_: float, max_: float, max_ticks: int = 8) -> list[float]:
        least_s = (max_ - min_) * 11 / self._columns
        days = math.ceil(least_s / 86400)
        self._step_s = next((step for step in _TICKS_S if step >= least_s), days * 86400)
        origin = self._origin
        since_midnight_s = 0.0
        if origin:
            midnight = origin.replace(hour=0, minute=0, second=0, microsecond=0)
            since_midnight_s = (origin - midnight).total_seconds()
        first_s = min_ + -(min_ + since_midnight_s) % self._step_s
        # A label that is centred on the very edge would be cut.
        last_s = max_ - (max_ - min_) * 4 / self._columns
        return [float(tick) for tick in np.arange(first_s, last_s, self._step_s)]

    def get_labels_for_ticks(self, ticks: Sequence[float]) -> list[str]:
        labels = [clock_time(self._origin, tick + 0.01) for tick in ticks]
        return labels if self._step_s < 60 else [label[:-3] for label in labels]


class _LevelAxis(NumericAxisFormatter):
    def __init__(self, rows: int) -> None:
        self._rows = rows

    def get_ticks(self, min_: float, max_: float, max_ticks: int = 8) -> list[float]:
        least = (max_ - min_) / min(8, max(2.5, self._rows / 1.5))
        power = 10 ** math.floor(math.log10(least))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
        return [step * n for n in range(math.ceil(min_ / step), math.floor(max_ / step) + 1)]

    def get_labels_for_ticks(self, ticks: Sequence[float]) -> list[str]:
        return [f"{tick:.6g}" for tick in ticks]


class Plot(PlotWidget, can_focus=False):
    def __init__(self) -> None:
        super().__init__(allow_pan_and_zoom=False)
        self._keys: dict[str, str] = {}

    def on_mount(self) -> None:
        self.margin_top, self.margin_bottom, self.margin_left = 0, 1, _MARGIN

    def on_resize(self) -> None:
        self.refresh(layout=True)

    @property
    def _columns(self) -> int:
        return max(10, self.size.width - _MARGIN - 2)

    @property
    def _rows(self) -> int:
        return max(1, self.size.height - 3)

    def draw(self, view: View, window: Window) -> list[Content]:
        """Returns the legend's parts, the most needed first."""
        self.clear()
        chart = chart_of(view, window, self._columns)
        self.visible = chart is not None and self._rows >= 2
        if chart is None or not self.visible:
            return []
        self._keys = {chart.unit: ""}
        if window.width_s:
            self._keys[f"zoomed to {format_duration(window.width_s)}"] = ""
        self.set_xlimits(*chart.times_s)
        self.set_ylimits(*chart.levels)
        self.set_x_formatter(_ClockAxis(view.status.origin, self._columns))
        self.set_y_formatter(_LevelAxis(self._rows))
        self._keys |= {f"spans {e.own_scale}": str(e.number) for e in chart.lines if e.own_scale}
        self._level(chart, chart.background, "┄", "background")
        self._level(chart, chart.plateau, "═", "plateau")
        self._steps(chart, view)
        for line in chart.lines:
            self._line(chart, line)
        self._fit(chart)
        self._entries(chart, view)
        for line in chart.lines:
            self._number(chart, line)
        return [
            Content.assemble((f"{sign} " if sign else "", "bold"), meaning)
            for meaning, sign in self._keys.items()
        ]

    def _colour(self, name: str) -> str:
        return self.app.theme_variables[name]

    def _curve_colour(self, line: Line) -> str:
        return self._colour(f"curve-{(line.number - 1) % CURVE_COLOURS}")

    def _column_times(self, chart: Chart) -> Array:
        from_s, until_s = chart.times_s
        return from_s + (np.arange(self._columns) + 0.5) * (until_s - from_s) / self._columns

    def _row_level(self, chart: Chart, row: float) -> float:
        low, high = chart.levels
        return low + (row + 0.5) * (high - low) / self._rows

    def _signs(self, chart: Chart, time_s: Array, levels: Array, sign: str, style: str) -> bool:
        """Returns whether any was in sight."""
        (from_s, until_s), (low, high) = chart.times_s, chart.levels
        seen = (time_s >= from_s) & (time_s <= until_s) & (levels > low) & (levels < high)
        if seen.any():
            inside_s = np.minimum(time_s[seen], self._column_times(chart)[-1])
            self.scatter(inside_s, levels[seen], marker=sign, marker_style=style)
        return bool(seen.any())

    def _level(self, chart: Chart, level: float | None, sign: str, meaning: str) -> None:
        if level is not None:
            time_s, ink = self._column_times(chart), self._colour("foreground")
            seen = self._signs(chart, time_s, np.full(len(time_s), level), sign, ink)
            self._keys[f"{meaning} {figures(level)}"] = sign if seen else ""

    def _steps(self, chart: Chart, view: View) -> None:
        status, ink = view.status, self._colour("foreground")
        steps_s = {step.time_s for step in status.book if step.kind in ("pump", "slug")}
        steps_s |= {time_s for time_s in (status.start_s, status.stop_s) if time_s is not None}
        # A held concentration trims the rate all day, and its marks would fill the plot.
        if len(steps_s) > self._columns / 8:
            steps_s = {time_s for time_s in (status.start_s, status.stop_s) if time_s is not None}
        levels = np.array([self._row_level(chart, row) for row in range(self._rows)])
        for step_s in steps_s:
            if self._signs(chart, np.full(len(levels), step_s), levels, "┊", ink):
                self._keys["poured" if status.setup.kind == "slug" else "on, off"] = "┊"

    def _line(self, chart: Chart, line: Line) -> None:
        low, high = chart.levels
        style = f"bold {self._curve_colour(line)}"
        for time_s, levels in line.pieces:
            inside = (levels >= low) & (levels <= high)
            for run in np.split(np.arange(len(levels)), np.flatnonzero(np.diff(inside)) + 1):
                if inside[run[0]]:
                    drawn = np.append(run, run[-1])  # a lone reading needs two ends too
                    self.plot(time_s[drawn], levels[drawn], style, HiResMode.BRAILLE)
            for off, row, sign in ((levels < low, 0, "▼"), (levels > high, self._rows - 1, "▲")):
                edge = np.full(off.sum(), self._row_level(chart, row))
                if self._signs(chart, time_s[off], edge, sign, style):
                    self._keys["off scale"] = "▼▲"

    def _fit(self, chart: Chart) -> None:
        if chart.fitted:
            time_s = self._column_times(chart)[2::4]
            levels = np.interp(time_s, *chart.fitted, left=np.nan, right=np.nan)
            if self._signs(chart, time_s, levels, "+", f"bold {self._colour('foreground')}"):
                self._keys["fit"] = "+"

    def _entries(self, chart: Chart, view: View) -> None:
        style = f"bold reverse {self._colour('foreground')}"
        for kind, (sign, meaning) in MARKS.items():
            time_s = np.array([entry.time_s for entry in view.status.entries(kind)])
            if self._signs(
                chart, time_s, np.full(len(time_s), self._row_level(chart, 0)), sign, style
            ):
                self._keys[meaning] = sign

    def _number(self, chart: Chart, line: Line) -> None:
        """Along the curve, and staggered, since curves often lie on top of each other."""
        if len(chart.lines) < 2 or not line.pieces:
            return
        time_s, levels = (np.concatenate(each) for each in zip(*line.pieces, strict=True))
        wanted_s = self._column_times(chart)[-2 * line.number :: -max(20, self._columns // 4)]
        nearest = np.minimum(np.searchsorted(time_s, wanted_s), len(time_s) - 1)
        style = f"bold reverse {self._curve_colour(line)}"
        self._signs(chart, time_s[nearest], levels[nearest], str(line.number % 10), style)
