"""`replan backup`"""

from pathlib import Path
from typing import Annotated

import typer

from replan.cli.console import note


def backup(
    state_dir: Annotated[Path, typer.Argument(help="A state folder, which may be in use.")],
    to: Annotated[Path, typer.Argument(help="A new folder. A daemon can start from it.")],
) -> None:
    """Copy the journal safely, also while the daemon runs."""
    from replan.daemon.storage.journal import JournalReader

    with JournalReader(state_dir) as journal:
        note(f"Wrote {journal.back_up(to)}")
