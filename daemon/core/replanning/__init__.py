"""When to replan, why, and which results become revisions."""
