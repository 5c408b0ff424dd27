"""A Sparkplug B host application that only listens, and asks for rebirths."""
