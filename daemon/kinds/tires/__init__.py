"""A tire building shop, live."""
