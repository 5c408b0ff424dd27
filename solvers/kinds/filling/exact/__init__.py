"""The `exact` method: the filling rules as a CP-SAT model."""
