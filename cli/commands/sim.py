"""``mariotte sim``"""

from pathlib import Path

import click

from mariotte.analysis.errors import InputError
from mariotte.analysis.units import FLOW
from mariotte.cli.options import ANY_PATH, Typed, force_option


@click.command("sim")
@click.argument("file", type=ANY_PATH)
@click.option("--stream", help="A published reach.  [default: one that suits the file]")
@click.option("--discharge", type=Typed("flow", FLOW.parse), help='Such as "8 L/s".')
@click.option("--speed", type=click.FloatRange(1, 1000), help="Times faster than life.")
@click.option("-o", "--output", type=ANY_PATH, help="The copy.  [default: NAME-sim.toml]")
@force_option
def command(
    file: Path,
    stream: str | None,
    discharge: float | None,
    speed: float | None,
    output: Path | None,
    force: bool,
) -> None:
    """Serve simulated instruments for a release file, to rehearse with.

    Writes a copy of the file that points at them. While it runs, type help to see how to switch
    faults on, pull a cable, open a bottle, pour a slug or dip a probe in a standard.

    \b
        mariotte sim snake-den.toml
        mariotte sim snake-den.toml --stream snake-den-may --speed 30
    """
    from mariotte.cli.rehearsal.copy import free_name
    from mariotte.cli.rehearsal.serve import rehearse
    from mariotte.cli.rehearsal.stream import stream_for
    from mariotte.controller.release_file import read_release_file

    release = read_release_file(file)
    if discharge == 0:
        raise InputError('A discharge of 0 carries nothing. Give one like "8 L/s".')
    if speed is not None and not speed >= 1:  # click lets nan through
        raise InputError("--speed must be a number from 1 to 1000.")
    if output and output.exists() and output.samefile(file):
        raise InputError(f"{output} is the release file itself. Choose another name for the copy.")
    reach = stream_for(release, stream, discharge)
    rehearse(release, reach, speed or release.speed, output or free_name(file), force)
