"""What the shipped policies are in a flow shop."""

POLICIES = {
    "edd": {"description": "earliest due date first, each run as soon as it can", "method": "edd"},
    "thesis": {"description": "least slack, insertion and cluster timing", "method": "published"},
    "baseline": {
        "description": "the published method, with overtime only against lateness",
        "method": "baseline",
    },
    "shift": {"iterations": 100_000},
    "live": {"iterations": 30_000},
}
