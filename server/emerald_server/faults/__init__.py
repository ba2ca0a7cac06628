"""Faults on demand. They act on the network alone, in real time, and a restart forgets them."""
