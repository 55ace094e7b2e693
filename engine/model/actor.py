"""The sender of a command."""


class Actor:
    """`connection_id` is 0 unless the connection's orders are cancelled on disconnect."""

    __slots__ = ("connection_id", "key", "mp_id")

    def __init__(self, mp_id: int = 0, key: str = "", connection_id: int = 0) -> None:
        self.mp_id = mp_id
        self.key = key
        self.connection_id = connection_id
