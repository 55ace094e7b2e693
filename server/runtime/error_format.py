"""Formats other libraries' exceptions for the log."""


def format_error(error: BaseException) -> str:
    """Returns the type and the message of `error`.

    `repr` would drop nats-py's attributes and an OSError's file name, and `str` of a timeout is empty.
    """
    type_name, text = type(error).__name__, str(error)
    if type_name in text:
        return text
    return f"{type_name}: {text}" if text else type_name
