"""`replan import`"""

import secrets
import sys
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated
from urllib.parse import urlencode

import typer

from replan.cli.client import Client
from replan.cli.console import note
from replan.daemon.web.uploads.comparison import Update
from replan.daemon.web.uploads.importing import ImportReport
from replan.solvers.model.errors import InputError
from replan.tables.model.grid import LARGEST_UPLOAD_BYTES
from replan.tables.read.files import Files, files_at

_MOST_KEPT_SHOWN = 20
_SIGNS = {"add": "+", "change": "~", "remove": "-"}


def _form(files: Files, boundary: str) -> bytes:
    parts = []
    for name, content in files.items():
        quoted = "".join("_" if letter in '"\\\r\n' else letter for letter in name)
        head = f'--{boundary}\r\nContent-Disposition: form-data; name="files"; filename="{quoted}"\r\n\r\n'
        parts += [head.encode(errors="replace"), content, b"\r\n"]
    return b"".join([*parts, f"--{boundary}--\r\n".encode()])


def _post(client: Client, route: str, query: Mapping[str, object], files: Files) -> ImportReport:
    boundary = secrets.token_hex(16)
    body = _form(files, boundary)
    if len(body) > LARGEST_UPLOAD_BYTES:
        raise InputError(
            f"{', '.join(files)}: larger than the upload limit of {LARGEST_UPLOAD_BYTES // 10**6} MB"
        )
    return client.ask(
        f"{route}?{urlencode(query)}", ImportReport, body, f"multipart/form-data; boundary={boundary}"
    )


def _line(update: Update) -> str:
    details = (
        f"{d.column} {d.before or 'none'} -> {d.after or 'none'}"
        if update.action == "change"
        else f"{d.column} {d.after}"
        for d in update.differences
    )
    return f"{_SIGNS[update.action]} {update.table} {update.id}: {', '.join(details)}"


def _preview(report: ImportReport) -> str:
    lines = [_line(update) for update in report.updates if update.action != "keep"]
    if kept := [update.id for update in report.updates if update.action == "keep"]:
        names = ", ".join(kept[:_MOST_KEPT_SHOWN]) + ", ..." * (len(kept) > _MOST_KEPT_SHOWN)
        lines.append(f"Not in the tables, and kept unless you give --remove-missing ({len(kept)}): {names}")
    counts = Counter(update.action for update in report.updates)
    total = f"{counts['add']} to add, {counts['change']} to change, {counts['remove']} to remove."
    return "\n".join([*lines, total if report.events else "Nothing would change."])


def import_tables(
    path: Annotated[Path, typer.Argument(help="An .xlsx workbook, a CSV file or a folder of them.")],
    config_path: Annotated[
        Path | None, typer.Option("--config", help="The plant file, for its address and token.")
    ] = None,
    http: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Default: 127.0.0.1:8080.")] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Send without asking.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would change.")] = False,
    remove_missing: Annotated[
        bool, typer.Option("--remove-missing", help="Cancel orders and batches that their table leaves out.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Send tables to a running daemon, after showing what would change."""
    client, files, query = Client.of(http, config_path), files_at(path), {"remove_missing": remove_missing}
    asks = not (yes or dry_run)
    report = _post(client, "import" if yes and not dry_run else "import/preview", query, files)
    for remark in report.notes:
        note(f"Note: {remark}")
    for notice in report.warnings:
        note(f"Warning: {notice.message}")
    print(_preview(report), file=sys.stderr if as_json else sys.stdout, flush=True)
    if asks and report.events:
        print("Send these changes? [y/N] ", end="", file=sys.stderr, flush=True)
        if not (answer := sys.stdin.readline()):
            raise InputError("no answer, so nothing was sent; in a script, give --yes")
        if answer.strip().lower() in ("y", "yes"):
            report = _post(client, "import", {**query, "expect": report.digest}, files)
    if as_json:
        print(report.model_dump_json())
    if report.events:
        note("Sent." if report.applied else "Nothing was sent.")
    if report.rejected:
        raise InputError(*(f"the daemon could not use an event: {reason}" for reason in report.rejected))
