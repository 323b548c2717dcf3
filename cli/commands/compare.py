"""``mariotte compare``."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from mariotte.analysis.errors import InputError, MariotteError
from mariotte.analysis.results import Estimate, Notice
from mariotte.cli.options import ANY_PATH, json_option
from mariotte.cli.output import print_json, print_notices, print_table, working
from mariotte.cli.sources.source import SourceOptions, load_source, source_options

Row = dict[str, Any]

_COLUMNS = {
    "discharge_m3_s": "Q",
    "velocity_m_s": "u",
    "dispersion_m2_s": "D",
    "storage_ratio": "As/A",
    "exchange_per_s": "α",
    "storage_residence_s": "Ts",
    "damkohler": "Da",
    "fmed200": "Fmed200",
}


@click.command("compare")
@click.argument("sources", nargs=-1, required=True, type=ANY_PATH, metavar="SOURCE...")
@click.option("--no-published", is_flag=True, help="Leave out the published reaches.")
@source_options
@json_option
def command(
    sources: Sequence[Path], no_published: bool, options: SourceOptions, as_json: bool
) -> None:
    """Table transport across releases, beside published reaches.

    Flags apply to every SOURCE. One that cannot be analysed is left out, with a warning.

    \b
    Example:
      mariotte compare may.db september.db
    """
    rows: list[Row] = []
    failures = []
    for source in sources:
        try:
            with working(f"Analysing {source.name}"):
                rows += _rows_of(source, options)
        except MariotteError as error:
            failures.append(Notice("source_failed", f"{source} is left out. {error}"))
    if not rows:
        raise InputError(" ".join(notice.message for notice in failures))
    published = [] if no_published else list(_published())
    if as_json:
        print_json({"releases": rows, "published": published, "warnings": failures})
    else:
        _print(rows, published, failures)
    if failures:
        click.get_current_context().exit(1)


def _rows_of(source: Path, options: SourceOptions) -> list[Row]:
    from mariotte.cli.summary import analyze_recording

    release = analyze_recording(load_source(source, options))
    rows = []
    for station in (each for each in release.stations if not each.upstream):
        fit = station.fit
        rows.append(
            {
                "source": str(source),
                "station": station.name,
                "distance_m": station.distance_m,
                "fit_from": station.fit_from,
                "length_m": fit.distance_m if fit else station.distance_m,
                "discharge_m3_s": station.discharge_m3_s,
                **dict.fromkeys(list(_COLUMNS)[1:]),
                **(fit.figures() if fit else {}),
                "storage": fit.storage.verdict if fit else None,
                "warnings": station.notices,
            }
        )
    return rows


def _published() -> Iterator[Row]:
    from mariotte.analysis.transport.published import PUBLISHED

    for each in sorted(PUBLISHED.values(), key=lambda each: each.stream.discharge_m3_s):
        yield {"name": each.name, "citation": each.citation, **each.figures()}


def _print(rows: Sequence[Row], published: Sequence[Row], failures: Sequence[Notice]) -> None:
    from mariotte.analysis.transport.labels import LABELS

    table = [["", "L", *_COLUMNS.values()], ["", "m", *(LABELS[key].unit for key in _COLUMNS)]]
    for row in rows:
        table += _lines(f"{row['source']}, {row['station']}", row)
    if published:
        table += [[""] * len(table[0]), ["Published", *[""] * (len(table[0]) - 1)]]
    table += [_lines(f"  {row['name']}", row)[0] for row in published]
    print_table(table)
    if citations := dict.fromkeys(row["citation"] for row in published):
        click.echo(f"\nPublished reaches: {'; '.join(citations)}.")
    for row in (row for row in rows if row["warnings"]):
        click.echo(f"\n{row['source']}, {row['station']}")
        print_notices(row["warnings"], indent="  ")
    print_notices(failures)


def _lines(title: str, row: Mapping[str, Any]) -> list[list[str]]:
    """The values, and under them the two ends of their intervals."""
    from mariotte.analysis.transport.labels import LABELS

    length = "-" if row["length_m"] is None else f"{row['length_m']:g}"
    lines = [[title, length], ["  95% from", ""], ["  to", ""]]
    for key in _COLUMNS:
        figure = row[key]
        ends = (
            (figure.value, figure.low, figure.high)
            if isinstance(figure, Estimate)
            else [figure] * 3
        )
        for line, number in zip(lines, ends, strict=True):
            line.append("-" if number is None else LABELS[key].number(number))
    return lines
