"""Records all that a venue has sent to its clients, and checks after every crash that none of it is lost or changed."""

DAY_NS = 86_400 * 10**9


class DurabilityChecker:
    def __init__(self):
        self.streams = {"executionReports": {}, "orderBookDepth": {}}  # each message by its tracking number
        self._received_since_restart = {name: set() for name in self.streams}
        self._placed = {}
        self._cancelled = set()
        self._snapshots = []

    def on_restart(self):
        self._received_since_restart = {name: set() for name in self.streams}

    def on_streamed(self, name, message):
        messages, number = self.streams[name], message["trackingNumber"]
        assert number not in self._received_since_restart[name], f"{name} {number} was received twice"
        self._received_since_restart[name].add(number)
        assert number in messages or number > next(reversed(messages), 0), (
            f"{name} {number} was inserted before a later message"
        )
        assert messages.setdefault(number, message) == message, f"{name} {number} has changed"

    def on_placed(self, mp_order_id, order_id):
        assert self._placed.setdefault(mp_order_id, order_id) == order_id, f"{mp_order_id} became two orders"

    def on_cancelled(self, order_id):
        self._cancelled.add(order_id)

    def on_open_orders(self, items):
        *orders, end = items
        self._snapshots.append((end["lastTrackingNumber"], {o["orderId"]: o["remainingOpenQuantity"] for o in orders}))

    def check(self, pruned_to, keep_from_day):
        """Checks all recorded messages. The streams must have been read again from `pruned_to` to their end."""
        for name, messages in self.streams.items():
            for number, message in messages.items():
                may_be_pruned = number <= pruned_to and message["eventTimestamp"] // DAY_NS < keep_from_day
                assert may_be_pruned or number in self._received_since_restart[name], f"{name} {number} is lost"
        reports = list(self.streams["executionReports"].values())
        id_pairs = {(report["mpOrderId"], report["orderId"]) for report in reports}
        assert id_pairs >= self._placed.items(), "an acknowledged order is lost"
        assert len(id_pairs) == len({order_id for _name, order_id in id_pairs}), "an orderId was assigned twice"
        cancelled_ids = {report["orderId"] for report in reports if report.get("cancelReason") == "CancelRequest"}
        assert cancelled_ids >= self._cancelled, "an acknowledged cancel is lost"
        for number, open_quantities in self._snapshots:
            latest = {r["orderId"]: r["remainingOpenQuantity"] for r in reports if r["trackingNumber"] <= number}
            assert open_quantities == {order_id: quantity for order_id, quantity in latest.items() if quantity}, (
                f"snapshot {number} is wrong"
            )
        self._snapshots = []
