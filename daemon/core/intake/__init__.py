"""From a message to its events, each once and with its time."""
