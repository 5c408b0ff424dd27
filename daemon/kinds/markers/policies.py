"""What the shipped policies are in a cutting room. A move of its search is cheap, so it gets many."""

POLICIES = {
    "edd": {"description": "first-fit markers, cut in the order of their bases", "method": "first-fit"},
    "thesis": {"description": "the published regrouping of stacks", "method": "published"},
    "shift": {"iterations": 500_000},
    "live": {"iterations": 150_000},
}
