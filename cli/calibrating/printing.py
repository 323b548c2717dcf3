"""Calibrations as text, or as JSON."""

from collections.abc import Sequence

import click

from mariotte.analysis.calibration.points import Calibration
from mariotte.analysis.calibration.result import Fit, Rows
from mariotte.analysis.calibration.series import Dated, summary
from mariotte.analysis.results import figures
from mariotte.analysis.units import format_pump_rate
from mariotte.cli.calibrating.book import CalibrationBook
from mariotte.cli.output import print_json, print_notices, print_table
from mariotte.controller.record.wording import clock_time, printable


def print_alone(calibration: Calibration, fit: Fit, assumed: Sequence[str], as_json: bool) -> None:
    """One that belongs to no release."""
    if as_json:
        print_json({**summary(calibration, fit), "assumed": assumed})
        return
    _print(fit.title, fit, (), assumed)
    cure = "To apply it, give the release file too: `mariotte calibrate RELEASE.toml ...`."
    if fit.estimate and calibration.procedure == "additions":
        factor = figures(fit.estimate.value, 4)
        cure = f"Use it as --factor {factor}, or as factor = {factor} under a [[probe]]."
    elif fit.estimate:
        cure = f'Use it as --rate "{format_pump_rate(fit.estimate.value)}".'
    click.echo(f"\nNothing was saved. {cure}")


def print_kept(book: CalibrationBook, dated: Dated, assumed: Sequence[str], as_json: bool) -> None:
    if as_json:
        print_json({**dated.to_json(), "assumed": assumed, "log": str(book.log)})
        return
    _print(_heading(book, dated), dated.fit, dated.drift_rows, assumed)
    click.echo(f"\nSaved in {book.log}. If it is wrong, strike it out with --strike {dated.entry}.")


def print_all(book: CalibrationBook, as_json: bool) -> None:
    found = book.ledger.calibrations.all
    if as_json:
        print_json({"calibrations": [dated.to_json() for dated in found]})
        return
    for dated in found:
        _print(_heading(book, dated), dated.fit, dated.drift_rows, ())
        click.echo()
    click.echo(f"{book.log} holds {len(found) or 'no'} calibration{'s' * (len(found) != 1)}.")


def _heading(book: CalibrationBook, dated: Dated) -> str:
    whose = f", {dated.calibration.probe}" if dated.calibration.probe else ""
    return (
        f"Entry {dated.entry} at {clock_time(book.origin, dated.time_s)}{whose}: {dated.fit.title}"
    )


def _print(heading: str, fit: Fit, more: Rows, assumed: Sequence[str]) -> None:
    click.secho(printable(heading), bold=True)
    for sentence in assumed:
        click.echo(f"  {printable(sentence)}")
    click.echo()
    print_table(fit.table, indent="  ")
    click.echo()
    print_table([*fit.rows, *more], indent="  ")
    if fit.notices:
        click.echo()
        print_notices(fit.notices, indent="  ")
