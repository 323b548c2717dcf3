"""Sends a command, and sees it through: success means that the pump itself has confirmed."""

from pathlib import Path
from typing import Any

import click

from mariotte.analysis.errors import MariotteError
from mariotte.analysis.results import jsonable
from mariotte.controller.channel import NoService
from mariotte.controller.commands import Finish, SetRate, Start, Stop, command_from_json
from mariotte.controller.machine import Phase
from mariotte.controller.remote import Remote

_PUMP_PATIENCE_S = 15.0
_CLOSING_PATIENCE_S = 120.0


def send(log: Path, word: str, fields: dict[str, Any]) -> None:
    command, remote = command_from_json({"command": word, **jsonable(fields)}), Remote(log)
    try:
        click.echo(remote.send(command))
    except NoService:
        finished = remote.status().phase is Phase.FINISHED
        if finished and isinstance(command, Stop | Finish):
            click.echo("The release has already finished.")
            return
        raise
    if not isinstance(command, Start | Stop | SetRate | Finish):
        return
    status = remote.settled_status(_PUMP_PATIENCE_S)
    if status.pump and status.setup.drives_pump:
        if isinstance(command, Stop | Finish) and status.pump.state != "off":
            raise MariotteError("STOP THE PUMP BY HAND: its stop is not confirmed.")
        if not status.pump.confirmed or (isinstance(command, Start) and status.pump.state == "off"):
            causes = [alarm.message for alarm in status.alarms if alarm.code.startswith("pump")]
            raise MariotteError(causes[0] if causes else "The pump has not confirmed. Check it.")
        click.echo(f"The pump is {status.pump.state}.")
    if isinstance(command, Finish):
        remote.wait_until_closed(_CLOSING_PATIENCE_S)
        click.echo(f"The log is closed. Next: `mariotte analyze {log}`.")
