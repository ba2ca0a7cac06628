"""Why the market did what it did: its own notes, from a rerun of the journal in another process."""
