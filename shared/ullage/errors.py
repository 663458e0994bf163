"""Errors that are the input's fault, not the program's."""


class InputError(ValueError):
    """Bad input. The message is for the user: it names the file, row and cause, and the fix where there is one."""
