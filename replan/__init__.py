"""replan: a live production scheduler."""
