"""What a method sees of the engine. Read `route` first, then `run`, and then `counting`."""
