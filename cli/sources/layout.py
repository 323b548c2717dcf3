"""The flags that say where a file's table is, for every command that reads one."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any, get_args

import click

from mariotte.analysis.errors import InputError
from mariotte.analysis.units import parse_duration
from mariotte.cli.options import Typed
from mariotte.daq.files.layout import DateOrder, Layout, TimeUnit

Function = Callable[..., Any]
Decorator = Callable[[Function], Function]

_MARKS = {"point": ".", "comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "bar": "|"}


def _mark(*names: str) -> Typed:
    """A punctuation mark, by name or as itself."""
    marks = {spelling: _MARKS[name] for name in names for spelling in (name, _MARKS[name])}

    def parse(text: str) -> str:
        if text.lower() not in marks:
            raise InputError(f"{text!r} is not one of: {', '.join(names)}.")
        return marks[text.lower()]

    return Typed("|".join(names), parse)


def positive(name: str, parse: Callable[[str], float]) -> Typed:
    def checked(text: str) -> float:
        if not 0 < (value := parse(text)) < 1e12:
            raise InputError(f"{text!r} is out of range. Give an amount above zero.")
        return value

    return Typed(name, checked)


_OPTIONS: tuple[Decorator, ...] = (
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook, by name or number."),
    click.option(
        "--header-row",
        type=click.IntRange(0),
        metavar="N",
        help="The row of column names; 0 for none.",
    ),
    click.option("--first-row", type=click.IntRange(1), metavar="N", help="The first row of data."),
    click.option("--last-row", type=click.IntRange(1), metavar="N", help="The last row of data."),
    click.option(
        "--time-column",
        metavar="NAME",
        help='By name, letter or number; "A+B" for a date and a time.',
    ),
    click.option(
        "--time-unit",
        type=click.Choice(get_args(TimeUnit)),
        help="The unit of elapsed time.",
    ),
    click.option(
        "--date-order",
        type=click.Choice(get_args(DateOrder), case_sensitive=False),
        help="How dates such as 01/02/03 are meant.",
    ),
    click.option(
        "--interval",
        "interval_s",
        type=positive("duration", parse_duration),
        help='The time between rows that have no times, as in "5 s".',
    ),
    click.option(
        "--first-time",
        metavar="TIME",
        help="When the first row was taken, if the file does not say.",
    ),
    click.option("--decimal", type=_mark("point", "comma"), help="The decimal mark."),
    click.option(
        "--separator",
        type=_mark("comma", "semicolon", "tab", "space", "bar"),
        help="What parts the cells.",
    ),
    click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1252."),
)


def gathered(name: str, kind: type, options: Iterable[Decorator]) -> Decorator:
    """Add options to a command, and hand it their values as one dataclass called ``name``."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def command(*arguments: Any, **values: Any) -> Any:
            fields = {field.name: values.pop(field.name) for field in dataclasses.fields(kind)}
            return function(*arguments, **values, **{name: kind(**fields)})

        decorated: Function = command
        for option in reversed(list(options)):
            decorated = option(decorated)
        return decorated

    return decorate


layout_options = gathered("layout", Layout, _OPTIONS)
"""Hands the command ``layout: Layout``, for ``read_table``."""
