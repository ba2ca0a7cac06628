"""`emerald-sim doctor`: the exchange as seen from where a client stands."""
