"""The firm's end of FIX: a line that outlives its connections, and a reader of the drop copy."""
