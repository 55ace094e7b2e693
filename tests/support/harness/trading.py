"""Shorthands to place advanced orders, configure venues with money, and read order states and balances."""

from .config_file import build_config_document, build_instrument
from .exchange import Exchange
from .peer import select_fields

START = 1_799_049_600  # the frozen clock, in Unix seconds
OCO = {"contingencyType": "OneCancelsTheOther", "contingencyId": "pair"}
OTO = {"contingencyType": "OneTriggersTheOther", "contingencyId": "chain"}
ASSETS = [{"name": "USD", "precision": 8}, {"name": "COIN", "precision": 4}]


def build_stop_fields(price, /, limit=None, **fields):
    """Returns the fields of a Stop order, or of a StopLimit order if `limit` is given."""
    if limit is not None:
        return build_stop_limit_fields(price, price=limit, **fields)
    return {"orderType": "Stop", "stopPrice": price, **fields}


def build_stop_limit_fields(price, /, **fields):
    return {"orderType": "StopLimit", "stopPrice": price, **fields}


def build_trailing_fields(deviation, unit="QuoteCurrency", **fields):
    return {"orderType": "TrailingStop", "trailingDeviation": deviation, "trailingUnit": unit, **fields}


def build_peg_fields(reference, offset=0, **fields):
    return {"pegReference": reference, "pegOffset": offset, **fields}


def build_expiry_fields(seconds):
    return {"timeInForce": "GTD", "expiryDate": START + seconds}


def amend(peer, order_id, **fields):
    return peer.call("amendOrder", **{"instrument": "BTC", "orderId": order_id, **fields})


def replace(peer, order_id, quantity, price, **fields):
    response = peer.call("replaceOrder", instrument="BTC", orderId=order_id, quantity=quantity, price=price, **fields)
    return response["newOrderId"]


def get_order_state(peer, order_id, *fields):
    return select_fields([peer.get_latest_report(order_id)], *fields)[0]


def get_final_status(peer, order_id):
    return get_order_state(peer, order_id, "orderStatus", "cancelReason", "filledQuantity")


def get_fills(peer, order_id):
    executed = [report for report in peer.get_reports(order_id) if report["messageType"] == "Executed"]
    return select_fields(executed, "lastFilledQuantity", "lastFilledPrice")


def call_admin(exchange, name, **fields):
    return exchange.operator.call(f"admin/{name}", **{"instrument": "BTC", **fields})


def build_spot(symbol="BTC", **keys):
    return build_instrument(symbol, kind="spot", base="COIN", quote="USD", **keys)


def build_perpetual(symbol="BTC", **keys):
    defaults = {"kind": "perpetual", "quote": "USD", "reference_price": 100}
    return build_instrument(symbol, **{**defaults, "max_leverage": 10, "maintenance_margin_percent": 5, **keys})


def build_money_options(*instruments, **dollars):
    """Returns options for `new_exchange`. Each trader has 1,000 COIN, and 100,000 USD unless `dollars` overrides it."""
    names = ("alice", "bob", "carol", "dave")
    participants = {name: {"balances": {"USD": dollars.get(name, 100_000), "COIN": 1000}} for name in names}
    return {"instruments": list(instruments), "participants": participants, "assets": ASSETS}


def share_exchange(tmp_path_factory, instruments=None, participants=None, **sections):
    """Yields a server for a fixture whose tests are read-only, and so can share it."""
    exchange = Exchange(tmp_path_factory.mktemp("venue"), build_config_document(instruments, participants, **sections))
    yield exchange.start()
    exchange.kill()


def get_balance(peer, asset="USD"):
    """Returns the total, reserved and available balance of `asset`."""
    rows = peer.subscribe("ledger/accountBalance").next()["balances"]
    matching_rows = [row for row in rows if row["assetName"] == asset]
    return select_fields(matching_rows, "totalBalance", "reservedBalance", "availableBalance")[0]


def get_position(peer, symbol="BTC"):
    rows = peer.subscribe("ledger/positions").next()["positions"]
    return next((row for row in rows if row["instrument"] == symbol), {"netPosition": 0})


def get_ledger(exchange, asset="USD"):
    """Returns the ledger totals of `asset`, after asserting that money is conserved."""
    (row,) = (row for row in exchange.operator.call("admin/ledger")["assets"] if row["assetName"] == asset)
    assert (
        row["balances"] + row["unrealizedPnl"] + row["fees"] + row["insurance"] == row["deposits"] - row["withdrawals"]
    )
    return row


def transfer(exchange, name, mp_id, amount, reference="r", asset="USD"):
    return exchange.operator.call(f"admin/{name}", mpId=mp_id, asset=asset, amount=amount, reference=reference)


def open_long(exchange, quantity=10, instrument="BTC"):
    """Makes alice buy `quantity` from bob at 100."""
    exchange.bob.sell(quantity, 100, instrument=instrument)
    exchange.alice.buy(quantity, 100, instrument=instrument)
