"""The one error that users can cure themselves."""


class InputError(ValueError):
    """Bad data, file, setting or usage. The message names the cause and the cure."""
