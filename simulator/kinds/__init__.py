"""Each kind's simulated plant."""
