"""The deterministic core: the market and the translations around it, with no socket or clock."""
