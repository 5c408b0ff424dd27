"""An example of extending replan: the kind `ovens`, and the method `round-robin`."""
