"""What the shipped policies are on a `lines` plant."""

POLICIES = {
    "edd": {"description": "earliest due date first", "method": "edd"},
    "thesis": {
        "description": "the literature's aim, the least makespan, from scratch",
        "objective": "makespan",
        "change_price": 0,
        "iterations": 20_000,
    },
    "baseline": {
        "description": "earliest due date first, with overtime only against lateness",
        "method": "baseline",
    },
    # A little haste ends orders sooner where that is free. More buys overtime that no due date needs.
    "shift": {"haste": 0.03},
    "live": {"haste": 0.03},
}
