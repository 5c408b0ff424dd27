"""What the board shows of planned mixers, batches and tanks."""
