"""What the shipped policies are in a tire building shop."""

POLICIES: dict[str, dict[str, object]] = {
    "edd": {"description": "the shortest changeover next", "method": "sst"},
    "thesis": {"description": "the published genetic algorithm", "method": "ga", "iterations": 20_000},
    "live": {"iterations": 20_000},
}
