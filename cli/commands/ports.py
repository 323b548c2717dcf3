"""``mariotte ports``"""

import click

from mariotte.cli.options import json_option
from mariotte.cli.output import print_json, print_table


@click.command("ports")
@json_option
def command(as_json: bool) -> None:
    """List this computer's serial ports, with their USB serial numbers.

    No port is opened. To tell which is which, unplug one and look again.

    \b
        mariotte ports
    """
    from mariotte.daq.links.adapters import list_adapters

    adapters = list_adapters()
    if as_json:
        print_json({"ports": adapters})
    elif not adapters:
        click.echo("No serial ports. Plug an adapter in; if none shows, install its driver.")
    else:
        rows = [(each.port, each.usb_serial or "-", each.description) for each in adapters]
        print_table([("port", "usb_serial", "description"), *rows])
        if any(each.usb_serial for each in adapters):
            click.echo("\nGive usb_serial in the release file to find an adapter under any name.")
