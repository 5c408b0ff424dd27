"""Each kind's events, live state, policies and board."""
