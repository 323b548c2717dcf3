"""Opening the screen from a command."""

import sys
from pathlib import Path

import click

from mariotte.analysis.errors import InputError


def require_terminal(cure: str) -> None:
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError(f"The screen needs a terminal. {cure}")


def watch(log: Path) -> None:
    """Show a release until the operator leaves, and then say how it stands."""
    from mariotte.controller.feed import LiveFeed
    from mariotte.tui.app import ReleaseApp

    feed = LiveFeed(log)
    feed.status()
    ReleaseApp(feed).run()
    status = feed.status()
    if status.live:
        pump = " and the injection is on" if status.pump and status.pump.state != "off" else ""
        click.echo(f"The release is still logging{pump}. Return with `mariotte attach {log}`.")
    else:
        click.echo(f"The log is {log}. Next: `mariotte analyze {log}` or `mariotte report {log}`.")
