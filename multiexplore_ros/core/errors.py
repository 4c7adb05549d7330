"""The error that every reader of user input raises."""


class InputError(ValueError):
    """Bad input. The message names the cause; the command line prints it and exits with 2."""
