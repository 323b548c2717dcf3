"""The main screen, and the keys that only change what it shows."""

import math
import time
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.content import Content

from mariotte.tui import headline, panels, results
from mariotte.tui.chart import Window
from mariotte.tui.plot import Plot
from mariotte.tui.text import lines, packed
from mariotte.tui.view import View
from mariotte.tui.widgets import AlarmBar, Page, Panel

_SIDEBAR = 50
_WIDE, _TALL = 124, 30
_REDRAW_EVERY_S = 1.0


class Dashboard(Page):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "app.reset_view", priority=True)]
    AUTO_FOCUS = ""

    def __init__(self) -> None:
        super().__init__()
        self.window = Window()
        self.playing = ""
        """How a replay is playing."""
        self._alarms = AlarmBar()
        self._plot = Plot()
        names = ("title", "banner", "advice", "legend", "probes", "pump", "results", "side", "keys")
        self._panels = {name: Panel(id=name) for name in names}
        self._legend: list[Content] = []
        self._drawn: object = None
        self._drawn_at = -math.inf

    def compose(self) -> ComposeResult:
        panel = self._panels
        yield self._alarms
        yield from (panel["title"], panel["banner"], panel["advice"])
        with Horizontal(id="middle"):
            with Vertical():
                yield from (self._plot, panel["legend"], panel["probes"], panel["pump"])
                yield panel["results"]
            yield panel["side"]
        yield panel["keys"]

    def follow(self, view: View, reply: Content, beat: bool) -> None:
        width, height = self.app.size
        tall = height >= _TALL
        wide = tall and width >= _WIDE
        left = width - 2 - (_SIDEBAR if wide else 0)
        self.set_class(tall, "tall")
        self._alarms.follow(view, beat)
        self._draw(view)
        cautions = panels.cautions(view)
        # On a small screen the plot gives way to alarms, and then so does the fit.
        crowded = bool(cautions or view.stale or view.status.alarms) or len(view.status.probes) > 3
        fit_rows = 4 if tall or view.finished else 1 if crowded else 2
        texts = {
            "title": headline.title(view, self.playing, width),
            "banner": headline.banner(view, width),
            "advice": lines(filter(None, [headline.advice(view, 3 if tall else 1), *cautions])),
            "probes": panels.probes(view, left, 9 if tall else 4),
            "pump": packed(panels.pump(view), left, 2 if tall else 1, gap=" · "),
            "results": Content() if wide else results.brief(view, left, fit_rows),
            "keys": panels.key_bar(view, width - 2, 2 if tall else 1),
        }
        side = self._panels["side"]
        texts["side"] = panels.sidebar(view, _SIDEBAR - 3, side.size.height) if wide else Content()
        for name, text in texts.items():
            self._panels[name].show_or_hide(text)
        self._panels["legend"].show(reply or packed(self._legend, left))

    def _draw(self, view: View) -> None:
        """At once if the operator has changed something; otherwise only now and then."""
        asked = (self.window, view.chosen, self.app.theme, self._plot.size, view.status.book)
        if asked != self._drawn or time.monotonic() - self._drawn_at >= _REDRAW_EVERY_S:
            self._legend = self._plot.draw(view, self.window)
            self._drawn, self._drawn_at = asked, time.monotonic()
