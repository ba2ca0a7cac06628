"""The four feeds: what they say, their datagrams, and their recovery ports."""
