"""Helpers that translate between native rejections and the errors of an emulated venue."""

from ....protocol.errors import Code, Rejection


def reject_with_code(venue_code: str | int, message: str, native_code: int = Code.WRONG_FIELD) -> Rejection:
    """Returns a rejection that the adapter reports as `venue_code`."""
    return Rejection(native_code, message, venue_code=venue_code)


def get_invalid_field(rejection: Rejection) -> str:
    """Returns the first invalid field of `rejection` in lower case: the adapter's name for it, or the native one."""
    return rejection.field.partition(",")[0].lower()


def format_message(rejection: Rejection) -> str:
    """Returns the message of `rejection`, truncated and valid UTF-8 even if it quotes bytes of the request."""
    return rejection.message[:300].encode("utf-8", "replace").decode()


def reject_signature(message: str = "Authentication failed") -> Rejection:
    return Rejection(Code.AUTHENTICATION_FAILED, message)
