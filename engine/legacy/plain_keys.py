"""The transfer references of rules 1, which snapshots store in full. They count towards no limit."""

from ..money.idempotency_keys import IdempotencyKeys, KeyStatus, TransferDetails


class PlainKeys(IdempotencyKeys):
    def __init__(self, transfers: dict[str, TransferDetails]) -> None:
        super().__init__({})
        self.transfers = dict(transfers)

    def get_status(self, reference: str, details: TransferDetails) -> KeyStatus:
        if reference not in self.transfers:
            return "new"
        return "repeat" if self.transfers[reference] == details else "conflict"

    def add(self, reference: str, details: TransferDetails) -> None:
        self.transfers[reference] = details
