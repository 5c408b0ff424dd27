"""`replan init`"""

import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from replan.solvers.model.errors import InputError


def _write_new(path: Path, content: bytes) -> bool:
    """False if something is there already."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() or path.is_symlink():
            return False
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return True


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if need be. Files there are kept.")],
    example: Annotated[str, typer.Option(metavar="NAME", help="The plant to start from.")] = "toothpaste",
) -> None:
    """Write a plant file, a template workbook, a sample case and sample events."""
    from replan.examples import WORKBOOK, example_folder, starter_files

    config, files = starter_files(example_folder(example), datetime.now(UTC))
    for name, content in files.items():
        written = _write_new(folder / name, content)
        print(f"Wrote {folder / name}" if written else f"Kept  {folder / name}, which was already there")
    events = [Path(name) for name in files if name.startswith("events/")]
    publish = [
        f"mosquitto_pub -q 1 -t {config.topic_root}/in/{path.stem.split('-')[0]} -f {path}" for path in events
    ]
    steps = [
        "\nThe sample data is synthetic, and dated from today. To plan from the workbook:",
        f"cd {shlex.quote(str(folder))}",
        f"replan solve {WORKBOOK} --out plan.xlsx",
        "\nTo run live, with an MQTT broker on this computer:",
        "replan run --config plant.toml",
        f"mosquitto_sub -t {config.topic_root}/out/plan",
        *publish,
    ]
    print("\n".join(step if step.startswith("\n") else f"  {step}" for step in steps))
