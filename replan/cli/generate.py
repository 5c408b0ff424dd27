"""`replan generate`"""

from pathlib import Path
from typing import Annotated

import typer

from replan.cli.console import note
from replan.cli.planning_options import named_values
from replan.solvers.documents import validated
from replan.solvers.model.errors import InputError
from replan.solvers.registry import kind_named, kind_names
from replan.tables.user_files import write_file


def generate(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="glass, tires, flow_shop or markers.")],
    fields: Annotated[
        list[str] | None,
        typer.Argument(metavar="[OPTION=VALUE]...", help="The kind's own: orders=50 tight=true"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same case.")] = 0,
    out: Annotated[
        Path | None, typer.Option(help="Write it to a .json file, not to standard output.")
    ] = None,
) -> None:
    """Make a synthetic case, as JSON."""
    if out and out.suffix.lower() != ".json":
        raise InputError(f"--out {out}: the name must end in .json")
    recipe = kind_named(kind).recipe
    if recipe is None:
        known = ", ".join(name for name in kind_names() if kind_named(name).recipe)
        raise InputError(f"kind: {kind} has no generator; these have: {known}")
    given = named_values(fields or [], "options")
    if unknown := next((name for name in given if name not in recipe.model_fields), None):
        raise InputError(f"options: for {kind}, expected {', '.join(recipe.model_fields)} (got {unknown!r})")
    options = validated(recipe, given, "options")
    text = options.case(seed).model_dump_json(exclude_none=True)
    if out is None:
        print(text)
    else:
        write_file(out, text.encode())
        note(f"Wrote {out}")
