"""Each kind's tables."""
