"""The pure core: from signals to the plant's state, when to replan, and what to publish."""
