"""The FIX order interface and the FIX drop copy."""
