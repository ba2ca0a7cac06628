"""The one error that the server gives its operator."""


class ServerError(Exception):
    """A bad setting, a port in use, an unusable data directory. The text is one line for a person."""
