"""The command line. Exit status: 0 all accepted, 1 something refused or different, 2 could not run."""

import gc
import os
import signal
import sys
from typing import Any

import click

from otcgraph import __version__
from otcgraph.cli import batch, knowledge, reference, registry, serve
from otcgraph.errors import InputError, OtcGraphError, system_failure
from otcgraph.files.writers.text_output import printable


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # click would exit with 1, which here means that something was refused
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit would complain
            if ctx.invoked_subcommand in (batch.register.name, batch.import_records.name):
                raise InputError("The output was closed, so later rows may not be stored. Run it again.") from None
            return 2


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="otcgraph")
def otcgraph() -> None:
    """Check and derive ISIN and UPI reference data for OTC derivatives, on your own machine.

    This is not the DSB, and only the DSB issues official identifiers.
    """


for _module in (batch, registry, knowledge, reference, serve):
    for _command in _module.COMMANDS:
        otcgraph.add_command(_command)


def main() -> None:
    # As an exception, so that a half-written file is cleared away.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    # A batch makes many short-lived objects and no cycles, and looking for cycles among them costs a tenth of the time.
    gc.set_threshold(100_000)
    try:
        sys.exit(otcgraph.main(standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
    except click.Abort:
        click.echo("Interrupted.", err=True)
        sys.exit(128 + signal.SIGINT)
    except OtcGraphError as error:
        click.echo(f"otcgraph: {printable(str(error))}", err=True)
    except Exception as error:
        if not (failure := system_failure(error, "The output")):
            raise
        click.echo(f"otcgraph: {printable(str(failure))}", err=True)
    sys.exit(2)
