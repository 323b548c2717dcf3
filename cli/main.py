"""The ``mariotte`` command."""

import importlib
import io
import os
import sys
from typing import Any

import click

from mariotte.analysis.errors import InputError, MariotteError

_SECTIONS = {
    "Try it": ("demo", "sim", "replay"),
    "Before the release": ("new", "plan", "ports", "check", "calibrate"),
    "On the bank": ("run", "attach", "status", "send"),
    "Afterwards": ("inspect", "import", "analyze", "report", "export", "compare", "uptake"),
    "Models": ("fit", "simulate", "otis", "storm"),
}


def _load(name: str) -> click.Command:
    module = "import_" if name == "import" else name
    command: click.Command = importlib.import_module(f"mariotte.cli.commands.{module}").command
    return command


class Commands(click.Group):
    """Loads a command when it is asked for, and turns our errors into messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in _SECTIONS.values() for name in names]

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in _SECTIONS.items():
            rows = [(f"{name:9}", _load(name).get_short_help_str(100)) for name in names]
            with formatter.section(title):
                formatter.write_dl(rows)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _load(cmd_name) if cmd_name in self.list_commands(ctx) else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except MariotteError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except BrokenPipeError:
            raise
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            cure = "Check the path, its permissions and the free space."
            click.echo(f"Error: {place}{error.strerror or error}. {cure}", err=True)
            ctx.exit(1)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mariotte")
def mariotte() -> None:
    """Run a stream tracer release from a laptop on the bank."""


def main() -> None:
    # Our matrices are tiny: more threads only spin, and drain the battery.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A Windows pipe in a legacy code page has no α.
            stream.reconfigure(errors="replace")
    mariotte(prog_name="mariotte")
