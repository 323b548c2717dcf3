"""What the dashboard and every dialog are built from."""

from textual.content import Content
from textual.screen import Screen
from textual.widgets import Static

from mariotte.tui import headline
from mariotte.tui.text import ALARM, lines
from mariotte.tui.view import View


class Panel(Static):
    """Text that is redrawn only when it changes, and laid out only when its height does."""

    def __init__(self, text: Content | None = None, *, id: str | None = None) -> None:
        self._shown = text or Content()
        super().__init__(self._shown, markup=False, id=id)

    def show(self, text: Content) -> None:
        if not text.is_same(self._shown):
            width = self.size.width
            resized = not width or text.get_height({}, width) != self._shown.get_height({}, width)
            self._shown = text
            self.update(text, layout=resized)

    def show_or_hide(self, text: Content) -> None:
        self.display = bool(text)
        self.show(text)


class AlarmBar(Panel):
    def follow(self, view: View, beat: bool) -> None:
        """The most pressing alarms. An urgent one flashes, by ``beat``."""
        size = self.app.size
        rows = headline.alarms(view, most=1 if size.height < 30 else 3)
        loud = headline.alarm_style(view) == ALARM
        flashing = view.urgent is not None or (view.stale and view.flowing)
        self.set_class(loud, "loud")
        self.set_class(flashing and beat and view.mode != "replay", "flash")
        self.show_or_hide(lines(rows))


class Page(Screen[None]):
    """A screen that keeps up with the release."""

    def follow(self, view: View, reply: Content, beat: bool) -> None:
        """``reply`` is the answer to the last key, for as long as it is news."""
        raise NotImplementedError
