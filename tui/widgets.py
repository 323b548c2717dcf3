"""Text widgets."""

from textual.content import Content
from textual.widget import Widget

from mariotte.tui import headline
from mariotte.tui.text import height_of, lines
from mariotte.tui.view import View


class Panel(Widget):
    """Text that is redrawn only when it changes, and laid out only when its height does."""

    def __init__(self, text: Content | None = None, *, id: str | None = None) -> None:
        self._shown = text or Content()
        super().__init__(id=id)

    def render(self) -> Content:
        return self._shown

    def show(self, text: Content) -> None:
        if not text.is_same(self._shown):
            width = self.size.width
            resized = not width or height_of(text, width) != height_of(self._shown, width)
            self._shown = text
            self.refresh(layout=resized)

    def show_or_hide(self, text: Content) -> None:
        self.display = bool(text)
        self.show(text)


class AlarmBar(Panel):
    def follow(self, view: View, beat: bool) -> None:
        """The most pressing alarms. An urgent one flashes, by ``beat``."""
        size = self.app.size
        most = 1 if size.height < 30 else 3
        text = lines(headline.alarms(view, most))
        if hints := headline.alarm_keys(view, most):
            height = height_of(text, size.width - 2)
            beside = text + "  " + hints
            fits = height_of(beside, size.width - 2) == height
            text = beside if fits else lines([text, hints])
        flashing = view.urgent is not None or (view.stale and view.flowing)
        self.set_class(headline.is_loud(view), "loud")
        self.set_class(flashing and beat and view.mode != "replay", "flash")
        # Nobody can acknowledge what a closed log ends with. The details still list it.
        self.show_or_hide(Content() if view.finished and not view.stale else text)
