"""`replan schema`"""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from replan.cli.console import note
from replan.solvers.model.errors import InputError
from replan.solvers.registry import kind_named, kind_names
from replan.tables.user_files import write_file


def schema(
    name: Annotated[
        str | None, typer.Argument(help="Such as in/order, out/plan, case, plan, plant or asyncapi.")
    ] = None,
    kind: Annotated[
        str | None, typer.Option(help=f"One of {', '.join(kind_names())}. Default: {kind_names()[0]}.")
    ] = None,
    config_path: Annotated[
        Path | None, typer.Option("--config", help="A plant file, for its kind, broker and topics.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write to this folder; with no NAME, all of them.")
    ] = None,
) -> None:
    """Print a JSON Schema or the AsyncAPI document. With no NAME and no --out, list them."""
    from replan.daemon.loading.files import load_config
    from replan.daemon.web.schemas.asyncapi import asyncapi_document
    from replan.daemon.web.schemas.json_schemas import schema_makers

    config = load_config(config_path) if config_path else None
    kind = None if kind is None else kind_named(kind).name
    if config and kind not in (None, config.kind):
        raise InputError(f"--kind: {config_path} is of kind {config.kind}, not {kind}")
    kind = config.kind if config else kind or kind_names()[0]
    makers = schema_makers(kind) | {"asyncapi": partial(asyncapi_document, kind, config)}
    if name is not None and name not in makers:
        raise InputError(f"NAME: for {kind}, expected one of {', '.join(makers)} (got {name!r})")
    if out is None:
        print("\n".join(makers) if name is None else json.dumps(makers[name](), indent=2))
        return
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {out}: cannot be made: {error.strerror}") from None
    for each in [name] if name else makers:
        path = out / ("asyncapi.json" if each == "asyncapi" else f"{each.replace('/', '-')}.schema.json")
        write_file(path, json.dumps(makers[each](), indent=2).encode() + b"\n")
        note(f"Wrote {path}")
