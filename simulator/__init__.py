"""A simulated plant that sends events and obeys plans, and the comparison of policies on it."""
