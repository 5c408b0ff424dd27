"""Running simulated plants: single runs, comparisons, replays and reports."""
