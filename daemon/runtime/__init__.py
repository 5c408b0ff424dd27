"""The service loop, its workers, logs and metrics."""
