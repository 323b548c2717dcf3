"""Putting a report together."""

from importlib.metadata import version
from pathlib import Path

import jinja2

from mariotte.analysis.release import analyze_release
from mariotte.cli.logs import as_log
from mariotte.cli.report import book, discharge
from mariotte.cli.report.blocks import Listing, Section
from mariotte.cli.report.curves import curve_blocks
from mariotte.cli.report.methods import method_blocks
from mariotte.cli.report.release import Release
from mariotte.cli.report.transport import transport_blocks
from mariotte.cli.source import SourceOptions, load_source
from mariotte.cli.summary import analyze_recording
from mariotte.cli.terms import release_rows
from mariotte.daq.log import open_log

_KINDS = {"constant": "Constant-rate release", "slug": "Slug release", "monitor": "Monitoring"}


def report_of(source: Path, options: SourceOptions, fit: bool) -> str:
    with as_log(source) as log:
        release = _release(source, log, options, fit)
    return _page(release)


def _release(source: Path, log: Path | None, options: SourceOptions, fit: bool) -> Release:
    recording = load_source(log or source, options)
    if log is None:
        return Release(source.name, recording, analyze_recording(recording, fit=fit), [])
    with open_log(log) as reader:
        events = list(reader.events())
    # A log is worth a report even if no tracer has come.
    result = analyze_release(recording.curves, recording.injection, recording.method, fit=fit)
    return Release(source.name, recording, result.noting(recording.notices), events)


def _page(release: Release) -> str:
    sections = (
        Section.of("Results", discharge.headline_blocks(release)),
        Section.of("Warnings", book.warning_blocks(release)),
        Section.of("The release", [Listing((), list(release_rows(release.recording)))]),
        Section.of("Curves", curve_blocks(release)),
        Section.of("Transport fit and residuals", transport_blocks(release)),
        Section.of("Discharge along the reach", discharge.reach_blocks(release)),
        Section.of("Uncertainty budget", discharge.budget_blocks(release)),
        Section.of("Calibrations", book.calibration_blocks(release)),
        Section.of("Instruments", book.instrument_blocks(release)),
        Section.of("Field book", book.field_book_blocks(release)),
        Section.of("Events", book.event_blocks(release)),
        Section.of("Methods", method_blocks(release)),
    )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mariotte.cli.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.jinja").render(
        title=release.recording.name or release.file,
        subtitle=", ".join(filter(None, (_KINDS[release.result.kind], release.day))),
        unfinished=release.unfinished,
        sections=[section for section in sections if section.blocks],
        file=release.file,
        version=version("mariotte"),
    )
