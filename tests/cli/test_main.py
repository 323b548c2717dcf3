import pkgutil
import subprocess
import sys

import click
import pytest

from mariotte.cli import commands
from mariotte.cli.main import mariotte as command_line

NAMES = [module.name.rstrip("_") for module in pkgutil.iter_modules(commands.__path__)]


@pytest.mark.parametrize("name", NAMES)
def test_each_command_is_listed_with_its_own_summary_and_shows_an_example(mariotte, name):
    summary = command_line.get_command(click.Context(command_line), name).get_short_help_str(100)
    assert f"{name} {summary}" in " ".join(mariotte("--help").output.split())
    assert f"  mariotte {name}" in mariotte(name, "--help").output


def test_no_command_loads_a_heavy_library_before_it_runs():
    script = (
        "import sys; from mariotte.cli.main import mariotte\n"
        "for name in mariotte.list_commands(None): mariotte.get_command(None, name)\n"
        "print(*{'numpy', 'pandas', 'pydantic', 'textual', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
