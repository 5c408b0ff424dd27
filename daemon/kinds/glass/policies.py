"""What the shipped policies are on a float glass line."""

POLICIES = {
    "edd": {"description": "earliest due date first", "method": "edd"},
    "thesis": {"description": "the published variable neighbourhood search", "method": "vns"},
    "shift": {"iterations": 100_000},
    "live": {"iterations": 60_000},
}
