"""What the console shows: its pages, and the members' traffic."""
