"""What drives the core: the clock and its timer, the day, and the connections."""
