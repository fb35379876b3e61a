"""The machinery that every method shares: filter on the device, decide on the host."""
