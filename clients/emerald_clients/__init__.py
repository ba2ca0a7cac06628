"""Clients of the exchange, and the `emerald-sim` command."""
