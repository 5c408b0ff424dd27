"""Square tables of changeovers, as the data models of `lines`, `glass` and `tires` hold them."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from replan.solvers.model.fields import require_unique

MOST_MATRIX_ROWS = 3000

Cell = Annotated[float, Field(ge=0, le=1e9, strict=True)] | None
Square = tuple[tuple[Cell, ...], ...]
"""The row is what the machine comes from, the column what it goes to. The diagonal is not used."""


def require_square(what: str, names: Sequence[str], **squares: Square | None) -> None:
    """Raise `ValueError` unless each of `squares` that is given has a row and a column for each name."""
    require_unique(what, names)
    for key, square in squares.items():
        if square is None:
            continue
        if len(square) != len(names):
            raise ValueError(f"{key} has {len(square)} rows for {len(names)} {what}s")
        for name, row in zip(names, square, strict=True):
            if len(row) != len(names):
                raise ValueError(f"{key} has {len(row)} cells in the row of {name}, for {len(names)} {what}s")
