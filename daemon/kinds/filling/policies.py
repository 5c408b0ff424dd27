"""What the shipped policies are on a filling floor."""

POLICIES = {
    "edd": {"description": "earliest due date first", "method": "edd", "objective": "makespan"},
    "thesis": {
        "description": "the published SWAP and MOVEX method",
        "method": "swap-movex",
        "objective": "makespan",
    },
    "baseline": {
        "description": "the published SWAP and MOVEX method, with overtime only against lateness",
        "method": "baseline",
    },
}
