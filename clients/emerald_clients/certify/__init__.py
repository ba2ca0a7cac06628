"""`emerald-sim certify`: a firm's own software is put through a profile's tests."""
