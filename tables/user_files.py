"""Reading and writing users' files, with errors that name the file."""

import os
from pathlib import Path

from replan.solvers.model.errors import InputError

LARGEST_FILE_BYTES = 50_000_000


def read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > LARGEST_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {LARGEST_FILE_BYTES // 1_000_000} MB")
    return raw


def write_file(path: Path, content: bytes) -> None:
    """Replace the file whole, so that a failure leaves the old one as it was."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
