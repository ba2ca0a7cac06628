"""Scenarios: `parser` reads them, `Stage` acts them, `Witness` sees what that caused, `judge` compares."""
