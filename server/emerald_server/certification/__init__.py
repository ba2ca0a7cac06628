"""The server's part in a certification. The tests themselves are run by `emerald-sim certify`."""
