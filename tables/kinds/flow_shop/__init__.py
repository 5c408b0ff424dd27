"""The tables of the kind `flow_shop`."""
