"""The one exception that bad input raises."""


class InputError(ValueError):
    """A file, message, array or setting cannot be used. The message names the cause."""
