"""The control API: JSON over HTTP, one module of routes for each topic."""
