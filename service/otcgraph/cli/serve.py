"""The command that starts the service."""

from typing import Any

import click

from otcgraph.cli import options as shared


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="Beyond loopback, writes need OTCGRAPH_API_KEYS.")
@click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 takes any free port.")
@click.option("--workers", type=click.IntRange(1, 256), default=2, show_default=True, metavar="N")
@click.option("--open", "open_browser", is_flag=True, help="Open the workbench in a browser, if there is a desktop.")
@shared.rule_options
def serve(host: str, port: int, workers: int, open_browser: bool, **options: Any) -> None:
    """Start the service and the workbench."""
    from otcgraph.web.server import run

    run(shared.service_for(options), host, port, workers, open_browser, shared.tell)


COMMANDS = (serve,)
