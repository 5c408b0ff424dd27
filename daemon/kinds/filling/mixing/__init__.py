"""What a filling floor with mixers adds: planned batches, mixers' states, and what each tank holds."""
