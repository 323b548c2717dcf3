"""The ``mariotte`` command."""

import importlib
import io
import os
import pkgutil
import sys
from typing import Any

import click

from mariotte.analysis.errors import InputError, MariotteError
from mariotte.cli import commands


class Commands(click.Group):
    """Loads a command when it is asked for, and turns our errors into messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(m.name.rstrip("_") for m in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = "import_" if cmd_name == "import" else cmd_name
        command: click.Command = importlib.import_module(f"{commands.__name__}.{module}").command
        return command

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
