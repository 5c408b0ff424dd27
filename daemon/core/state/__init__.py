"""The parts of which each kind's floor keeps what it knows."""
