"""Dialogs. Each shows the alarms and the stop key, so that none hides a pump in trouble."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.content import Content
from textual.widgets import Input, OptionList

from mariotte.analysis.errors import InputError
from mariotte.controller.wording import printable
from mariotte.daq.records import Event
from mariotte.tui import panels
from mariotte.tui.forms import FieldError, Form, Typed
from mariotte.tui.text import ALARM, WARNING, cap, lines
from mariotte.tui.view import View
from mariotte.tui.widgets import AlarmBar, Page, Panel

T = TypeVar("T")
Done = Callable[[str | None], None]
"""To be called with the reason for a refusal, or with None."""


class Dialog(Page):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "close", priority=True)]
    stop_key = "x"

    def __init__(self, title: str, hints: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__()
        self._title = title
        self._hints = [*hints, ("Esc", "back")]
        self._alarms, self._reply, self._footer = AlarmBar(), Panel(), Panel(id="hints")

    def compose(self) -> ComposeResult:
        yield self._alarms
        with Vertical(id="box") as box:
            box.border_title = Content(self._title)
            yield from self.body()
            yield self._reply
            yield self._footer

    def body(self) -> ComposeResult:
        raise NotImplementedError

    def follow(self, view: View, reply: Content, beat: bool) -> None:
        self._alarms.follow(view, beat)
        self._reply.show_or_hide(reply)
        hints = [cap(key) + f" {label}" for key, label in self._hints]
        if view.flowing and view.mode != "replay":
            stop = cap(self.stop_key) + (" bottle SHUT" if view.bottle else " STOP")
            hints.append(stop.stylize(ALARM))
        self._footer.show(Content("  ").join(hints))

    def action_close(self) -> None:
        if self.is_active:
            self.app.pop_screen()


@dataclass(frozen=True)
class Choice:
    key: str
    label: str
    act: Callable[[], object]


class Question(Dialog):
    """Answered by a letter that is not the one that asked, so a double press does nothing."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("n,N", "close", priority=True),
        *(Binding(f"{key},{key.upper()}", f"choose('{key}')", priority=True) for key in "ys"),
    ]

    def __init__(self, title: str, text: str, *choices: Choice) -> None:
        super().__init__(title)
        self._text = text
        self._choices = {choice.key: choice for choice in choices}

    def body(self) -> ComposeResult:
        rows = [cap(each.key) + f" {each.label}" for each in self._choices.values()]
        yield Panel(lines([Content(printable(self._text)), Content(), *rows, Content()]))

    def action_choose(self, key: str) -> None:
        if choice := self._choices.get(key):
            self.action_close()
            choice.act()


class Reader(Dialog):
    def __init__(self, title: str, text: Callable[[View], Content]) -> None:
        super().__init__(title, [("↑↓", "scroll")])
        self.add_class("tall")
        self._text = text
        self._panel = Panel()

    def body(self) -> ComposeResult:
        yield VerticalScroll(self._panel)

    def follow(self, view: View, reply: Content, beat: bool) -> None:
        super().follow(view, reply, beat)
        self._panel.show(self._text(view))


class Book(Dialog):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "pick('correct')", priority=True),
        Binding("delete,backspace,k,K", "pick('strike')", priority=True),
        Binding("up", "move(-1)", priority=True),
        Binding("down", "move(1)", priority=True),
    ]

    def __init__(self, edits: dict[str, Callable[[Event], Awaitable[None]]]) -> None:
        """``edits`` has what to do to "correct" and to "strike" an entry, or is empty."""
        hints = [("Enter", "correct"), ("k", "strike out")] if edits else []
        super().__init__("Field book, latest first", [("↑↓", "choose"), *hints])
        self.add_class("tall")
        self._edits = edits
        self._entries: tuple[Event, ...] | None = None
        self._list = OptionList(markup=False, compact=True)

    def body(self) -> ComposeResult:
        yield self._list

    def follow(self, view: View, reply: Content, beat: bool) -> None:
        super().follow(view, reply, beat)
        entries = view.status.book[::-1]
        if entries != self._entries:
            # The choice stays on its entry, whatever has been added above it meanwhile.
            ids, chosen = [entry.id for entry in entries], self._chosen
            rows = [Content(panels.entry_line(view, entry)) for entry in entries]
            self._entries = entries
            self._list.set_options(rows or [Content("Nothing has been entered yet.")])
            self._list.highlighted = ids.index(chosen.id) if chosen and chosen.id in ids else 0

    @property
    def _chosen(self) -> Event | None:
        index = self._list.highlighted
        return self._entries[index] if self._entries and index is not None else None

    def action_move(self, rows: int) -> None:
        self._list.highlighted = (self._list.highlighted or 0) + rows

    async def action_pick(self, edit: str) -> None:
        if (entry := self._chosen) and edit in self._edits:
            await self._edits[edit](entry)


class FormDialog(Dialog, Generic[T]):
    """Stays open, with its text, until what was typed has been accepted."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "enter", priority=True),
        Binding("tab,down", "move(1)", priority=True),
        Binding("shift+tab,up", "move(-1)", priority=True),
    ]
    AUTO_FOCUS = ""
    stop_key = "Ctrl-X"

    def __init__(self, form: Form[T], submit: Callable[[T, Done], None]) -> None:
        several = len(form.fields) > 1
        super().__init__(form.title, [("Enter", "next, then done" if several else "done")])
        self._form = form
        self._submit = submit
        self._inputs = {
            field.label: Input(field.text, field.example, compact=True) for field in form.fields
        }
        self._problem = Panel(id="problem")
        self._doubted: T | None = None
        self._sending = False

    def body(self) -> ComposeResult:
        for label, field in self._inputs.items():
            yield Horizontal(Panel(Content(f"{label}:")), field, classes="field")
        yield self._problem

    def on_mount(self) -> None:
        self.set_focus(next(iter(self._inputs.values())))

    def action_move(self, steps: int) -> None:
        fields = list(self._inputs.values())
        now = fields.index(self.focused) if isinstance(self.focused, Input) else 0
        self.set_focus(fields[(now + steps) % len(fields)])

    async def action_enter(self) -> None:
        if self.focused is not list(self._inputs.values())[-1]:
            self.action_move(1)
        elif not self._sending:
            await self._typing_taken_in()
            self._read()

    async def _typing_taken_in(self) -> None:
        """Enter has priority, so it can overtake letters that a field has yet to handle."""
        for field in self._inputs.values():
            handled = asyncio.Event()
            if field.call_later(handled.set):
                await handled.wait()

    def _read(self) -> None:
        try:
            answer = self._form.read(Typed({k: each.value for k, each in self._inputs.items()}))
        except InputError as error:
            self._refuse(str(error))
            if isinstance(error, FieldError):
                self.set_focus(self._inputs[error.field])
            return
        if (doubt := self._form.doubt(answer)) and answer != self._doubted:
            self._doubted = answer
            self._problem.show(Content.styled(f"{doubt} Enter again if that is right.", WARNING))
            return
        self._sending = True
        self._submit(answer, self._done)

    def _done(self, refusal: str | None) -> None:
        self._sending = False
        if refusal is None:
            self.action_close()
        elif self.is_attached:
            self._refuse(refusal)

    def _refuse(self, reason: str) -> None:
        self._problem.show(Content.styled(f"Not taken: {printable(reason)}", "bold $error"))
        for field in self._inputs.values():
            field.select_on_focus = False
