"""The changeover tables of a `lines` plant as its matrices and rules."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from replan.solvers.kinds.lines.case import ANY_PRODUCT
from replan.tables.model.changeovers import Pair, cells_by_pair, square_matrices, square_records
from replan.tables.model.rows import Reading, Row
from replan.tables.model.schema import Location

_Rule = tuple[dict[str, Any], list[Row]]
"""A changeover rule, with the rows at which an error in it is reported."""


def _rule(machines: tuple[str, ...], pair: Pair, **fields: Any) -> _Rule:
    return {"from_product": pair[0], "to_product": pair[1], "machines": machines} | fields, []


def _is_catch_all(rule: _Rule) -> bool:
    return all(rule[0].get(side, ANY_PRODUCT) == ANY_PRODUCT for side in ("from_product", "to_product"))


def pack_changeovers(reading: Reading, data: dict[str, Any]) -> dict[Location, list[Row]]:
    """Pairs of products go into matrices, those for some machines first.

    Forbidden pairs become the first rules. Pairs that name a family or `*` become rules too, after the
    plant's own, though before any of those that matches everything.
    """
    plant, by_machines = data["plant"], defaultdict(list)
    for row in (*reading.of("changeovers"), *reading.of("changeover_costs")):
        if not row.values.keys() & {"minutes", "cost", "forbidden"} and not row.cells.keys() & {
            "minutes",
            "cost",
        }:
            reading.reject(
                row.cell("minutes"),
                "a time, a cost or forbidden is needed, in a column such as Changeover (min)",
            )
        by_machines[tuple(row.values.get("machines", ()))].append(row)
    products = {name: row.values["family"] for name, row in reading.by_id("products").items()}
    groups = {ANY_PRODUCT, *products.values()}
    forbidden, by_group = list[_Rule](), list[_Rule]()
    for machines, rows in sorted(by_machines.items(), key=lambda item: not item[0]):
        cells = {field: cells_by_pair(reading, rows, "product", field) for field in ("minutes", "cost")}
        banned = (
            (r.values["from_product"], r.values["to_product"]) for r in rows if r.values.get("forbidden")
        )
        forbidden += (_rule(machines, pair, forbidden=True) for pair in banned)
        wide = [pair for pair in cells["minutes"] | cells["cost"] if groups.intersection(pair)]
        for pair in sorted(wide, key=lambda pair: (pair.count(ANY_PRODUCT), len(groups.intersection(pair)))):
            figures = {field: given.pop(pair) for field, given in cells.items() if pair in given}
            by_group.append(_rule(machines, pair, **figures))
        names, filled = square_matrices(reading, **{field: given for field, given in cells.items() if given})
        if names:
            matrix = {"machines": machines, "products": names} | filled
            plant.setdefault("changeover_matrices", []).append(matrix)
    own = [
        (rule, [row])
        for rule, row in zip(plant.get("changeover_rules", ()), reading.of("changeover_rules"), strict=True)
    ]
    last = next((number for number, rule in enumerate(own) if _is_catch_all(rule)), len(own))
    rules = [*forbidden, *own[:last], *by_group, *own[last:]]
    plant["changeover_rules"] = [rule for rule, _ in rules]
    return {("plant", "changeover_rules", number): rows for number, (_, rows) in enumerate(rules)}


def unpack_changeovers(field: str, data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for matrix in data["plant"]["changeover_matrices"]:
        for record in square_records("product", matrix["products"], field, matrix[field]):
            yield record | {"machines": matrix["machines"]}
