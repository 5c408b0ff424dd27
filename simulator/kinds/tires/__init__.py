"""A simulated tire building shop."""
