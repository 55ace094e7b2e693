"""A shared server for short tests that need only empty books, with one instrument in each trading state."""

from .config_file import SECRET, build_config_document, build_instrument
from .exchange import Exchange

YEAR_SECONDS = 365 * 86_400
SUNDAYS = {"name": "sundays", "days": ["Sun"], "open": "09:00", "close": "10:00"}
TIGHT = build_instrument(
    "TIGHT",
    tick_size="0.05",
    quantity_increment="0.5",
    min_quantity=1,
    max_quantity=100,
    min_price=10,
    max_price=200,
    min_order_value=50,
    max_order_value=5000,
    max_depth=2,
)


class SessionVenue(Exchange):
    """Tests may advance the clock by minutes, and must not depend on a last price that they did not set."""

    def __init__(self, directory):
        instruments = [
            *map(build_instrument, ("BTC", "ETH", "HALTED", "CALL", "CROSSING", "ISSUE")),
            TIGHT,
            build_instrument("SIGNED", min_price=-100),
            build_instrument("CLOSED", calendar="sundays"),
            build_instrument("DISABLED", enabled=False),
        ]
        participants = {
            "erin": {"id": 5, "instruments": ["ETH", "TIGHT"], "max_open_orders": 2},
            "reader": {"id": 6, "keys": [{"api_key": "reader", "secret": SECRET, "permissions": ["read"]}]},
            "blind": {"id": 7, "keys": [{"api_key": "blind", "secret": SECRET, "permissions": ["trade"]}]},
            "blocked": {"id": 8},
            "washer": {"id": 10, "stp_action": "None"},
            "yielder": {"id": 11, "stp_action": "CancelRestingOrder"},
        }
        super().__init__(directory, build_config_document(instruments, participants, calendars=[SUNDAYS]))

    def open(self):
        admin = self.start().operator.call
        admin("admin/halt", instrument="HALTED")
        admin("admin/startAuction", instrument="CALL")
        admin("admin/startAuction", instrument="CROSSING", crossingSeconds=YEAR_SECONDS)
        admin("admin/endAuction", instrument="CROSSING")
        admin("admin/startAuction", instrument="ISSUE", issuer="alice", issuerSide="Sell")
        admin("admin/block", mpId=8)
        return self

    def clear(self):
        self.operator.call("admin/massCancel")
        for peer in self._peers:
            peer.close()
        self._peers, self._named = [], {}
