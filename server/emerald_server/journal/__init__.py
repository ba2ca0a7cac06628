"""The data directory: the journal of inputs, its checkpoint, and reruns of it."""
