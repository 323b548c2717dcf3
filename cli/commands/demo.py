"""``mariotte demo``"""

import tempfile
from pathlib import Path

import click

from mariotte.analysis.errors import InputError
from mariotte.cli.options import ANY_PATH
from mariotte.cli.output import working


@click.command("demo")
@click.option("--stream", default="snake-den-may", show_default=True, help="A published reach.")
@click.option(
    "--speed",
    type=click.FloatRange(min=1),
    help="Times faster than life.  [default: two minutes in all; headless, as fast as it can]",
)
@click.option("--headless", is_flag=True, help="No screen: print the events and the results.")
@click.option("--log", type=ANY_PATH, help="Where to keep the log.  [default: a temporary folder]")
def command(stream: str, speed: float | None, headless: bool, log: Path | None) -> None:
    """Watch a whole release on a simulated stream.

    Simulated instruments answer the real drivers. The pump starts, stops at plateau and the
    release finishes by itself; every key works too.

    \b
        mariotte demo
        mariotte demo --headless --stream pine-summer --log pine.db
    """
    from mariotte.cli.live.screen import require_terminal
    from mariotte.cli.rehearsal.demo_release import DemoRelease

    demo = DemoRelease(stream)
    if log and log.exists():
        raise InputError(f"{log} exists. Choose another name for the demo's log.")
    if not headless:
        require_terminal("Add --headless.")
    log = log or Path(tempfile.mkdtemp(prefix="mariotte-demo-"), "demo.db")
    if headless:
        demo.serve(log, speed)
        return
    with working("Setting up the stream"):
        service = demo.launch(log, speed)
    demo.show(log, service)
