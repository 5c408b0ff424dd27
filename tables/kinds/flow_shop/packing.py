"""A flow shop's tables of product times and changeovers as its plant's lists, and back."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from replan.tables.model.changeovers import cells_by_pair, square_matrices, square_records
from replan.tables.model.rows import Reading, Row
from replan.tables.model.schema import set_path


def _record_time(reading: Reading, known: dict[str, float], key: str, row: Row, field: str) -> None:
    if known.setdefault(key, row.values[field]) != row.values[field]:
        reading.reject(row.cell(field), "another row has another time for this product and machine")


def pack_product_times(reading: Reading, data: dict[str, Any]) -> None:
    products: dict[str, dict[str, float]] = defaultdict(dict)
    for row in reading.of("product_times"):
        if not 0 < row.values["unit_min"] <= 1e9:
            reading.reject(row.cell("unit_min"), "should be greater than 0, and at most 1,000,000,000")
        else:
            _record_time(reading, products[row.values["product"]], row.values["machine"], row, "unit_min")
    set_path(data, "plant.products", [{"id": name, "unit_min": times} for name, times in products.items()])


def unpack_product_times(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for product in data["plant"]["products"]:
        for machine, unit_min in product["unit_min"].items():
            yield {"product": product["id"], "machine": machine, "unit_min": unit_min}


def pack_changeovers(reading: Reading, data: dict[str, Any]) -> None:
    """Matrices for some machines go before those for all."""
    pairs: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    firsts: dict[tuple[str, ...], dict[str, float]] = defaultdict(dict)
    for row in reading.of("changeovers"):
        pairs[tuple(row.values.get("machines", ()))].append(row)
    for row in reading.of("first_changeovers"):
        if not 0 <= row.values["minutes"] <= 1e9:
            reading.reject(row.cell("minutes"), "should lie between 0 and 1,000,000,000")
        else:
            _record_time(
                reading, firsts[tuple(row.values.get("machines", ()))], row.values["product"], row, "minutes"
            )
    matrices = []
    for machines in sorted({**pairs, **firsts}, key=lambda machines: not machines):
        first = firsts.get(machines, {})
        cells = {(name, name): 0.0 for name in first} | cells_by_pair(
            reading, pairs[machines], "product", "minutes"
        )
        names, filled = square_matrices(reading, minutes=cells)
        if names:
            first_min = [first.get(name) for name in names] if first else None
            matrices.append({"machines": machines, "products": names, "first_min": first_min} | filled)
    set_path(data, "plant.changeover_matrices", matrices)


def unpack_changeovers(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for matrix in data["plant"]["changeover_matrices"]:
        for record in square_records("product", matrix["products"], "minutes", matrix["minutes"]):
            yield record | {"machines": matrix["machines"]}


def unpack_first_changeovers(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for matrix in data["plant"]["changeover_matrices"]:
        for product, minutes in zip(matrix["products"], matrix["first_min"] or (), strict=False):
            if minutes is not None:
                yield {"product": product, "machines": matrix["machines"], "minutes": minutes}
