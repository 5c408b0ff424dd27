"""The `replan` command. Each subcommand is a module here that imports its heavy parts when it runs."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from replan.cli import (
    backup,
    check,
    compare,
    demo,
    generate,
    import_tables,
    init,
    map_message,
    quote,
    replay,
    run,
    schema,
    simulate,
    solve,
    status,
)
from replan.cli.console import note
from replan.solvers.model.errors import InputError

BAD_INPUT = 2
OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

app.command()(init.init)
app.command()(solve.solve)
app.command()(check.check)
app.command()(quote.quote)
app.command()(generate.generate)
app.command()(run.run)
app.command()(status.status)
app.command()(backup.backup)
app.command("import")(import_tables.import_tables)
app.command("map")(map_message.map_message)
app.command()(schema.schema)
app.command()(demo.demo)
app.command()(simulate.simulate)
app.command()(compare.compare)
app.command()(replay.replay)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"replan {version('replan')}")
        raise typer.Exit


@app.callback()
def replan(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the release and exit.")
    ] = False,
) -> None:
    """A live production scheduler, with a simulated plant to test it on."""


def main() -> None:
    # Most of a short command's objects are modules and compiled code, which the collector need not search.
    atexit.register(gc.freeze)
    if sys.argv[1:2] != ["run"]:  # The daemon needs short pauses, and sees to its own collector.
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    try:
        app()
    except InputError as error:
        note(f"replan: {error}")
        sys.exit(BAD_INPUT)
