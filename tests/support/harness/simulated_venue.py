"""An engine with its simulator, driven as the sequencer drives them, with no server."""

from decimal import Decimal
from pathlib import Path

from orderwire.engine.model.commands import Configure
from orderwire.engine.model.events import Trade
from orderwire.engine.queries import views
from orderwire.protocol.instants import SECOND
from orderwire.server.config.loader import parse_settings
from orderwire.server.simulator.config_validation import validate_market_data
from orderwire.server.simulator.model.shock_validation import check_added_shocks
from orderwire.server.simulator.simulator import Simulator
from orderwire.server.simulator.traders import CommandSink

from .config_file import build_config_document, build_instrument, to_toml
from .engine_driver import EngineDriver

ASSETS = [{"name": "USD", "precision": 8}, {"name": "BTC", "precision": 8}]
SPOT = {"kind": "spot", "base": "BTC", "quote": "USD", "taker_fee_percent": 0.05}
PERPETUAL = {
    "kind": "perpetual", "quote": "USD", "reference_price": 100, "max_leverage": 20, "maintenance_margin_percent": 2.5,
}  # fmt: skip


def build_simulated_document(keys=None, **simulation):
    """Returns a document where BTC has `keys` and a simulation: without `tape`, a model that starts at 100."""
    simulation = {"instrument": "BTC", **({} if "tape" in simulation else {"price": 100}), **simulation}
    if "tape" in simulation:
        simulation["tape"] = str(simulation["tape"])
    participants = {name: {"balances": {"USD": 10**7, "BTC": 10**5}} for name in ("alice", "bob")}
    return build_config_document(
        [build_instrument(**keys or {})], participants, assets=ASSETS, simulations=[simulation]
    )


def build_settings(document):
    return validate_market_data(parse_settings(to_toml(document), Path()))


class _Recorder(CommandSink):
    def __init__(self, driver):
        self.driver = driver

    def execute(self, command, actor, now):
        assert now >= self.driver.engine.now
        self.driver.engine.apply(command, actor, now)
        self.driver.commands.append(command)


class SimulatedVenue(EngineDriver):
    def __init__(self, keys=None, **simulation):
        super().__init__()
        self.start = self.now
        self.commands = []  # those that the simulator has sent
        self.simulator = None
        self._earlier_events = []
        self.configure(build_simulated_document(keys, **simulation))

    def configure(self, document):
        settings = build_settings(document)
        check_added_shocks(self.engine, settings.spec, self.now)
        self.document, self.settings = document, settings
        self.apply(Configure(self.settings.spec))
        self._create_simulator()
        self.advance(0)

    def _create_simulator(self):
        self.simulator = Simulator(self.engine, _Recorder(self), self.settings.market_data_paths, self.simulator)

    def close(self):
        if self.simulator is not None:
            self.simulator.close()

    def restart(self, downtime_seconds=0, *, runs_due_steps=True):
        self._earlier_events = self.get_events()
        self.close()
        super().restart()
        self.now += downtime_seconds * SECOND
        self.engine.advance(self.now)
        self._create_simulator()
        if runs_due_steps:
            self.advance(0)

    def advance(self, seconds, slice_size=10**9):
        self.now += int(Decimal(str(seconds)) * SECOND)
        while not self.simulator.run_until(self.now, slice_size):
            pass
        self.engine.advance(self.now)
        return self

    def get_events(self):
        return self._earlier_events + self.engine.events

    def get_state_hash(self):
        return views.get_state_hash(self.venue)

    def _to_price(self, units):
        return Decimal(units).scaleb(-self.market.spec.price_precision)

    def _to_quantity(self, units):
        return Decimal(units).scaleb(-self.market.spec.quantity_precision)

    def get_trade_events(self):
        return [event for event in self.get_events() if isinstance(event, Trade)]

    def get_trades(self):
        """Returns (seconds since the start, taker side, price, quantity) of each trade."""
        return [
            (
                Decimal(trade.time_ns - self.start) / SECOND,
                "Sell" if trade.maker_bought else "Buy",
                self._to_price(trade.price),
                self._to_quantity(trade.quantity),
            )
            for trade in self.get_trade_events()
        ]

    def get_fills(self, mp_id):
        """Returns (price, quantity) of each fill of `mp_id`."""
        trades = [trade for trade in self.get_trade_events() if mp_id in (trade.maker_mp_id, trade.taker_mp_id)]
        return [(self._to_price(trade.price), self._to_quantity(trade.quantity)) for trade in trades]

    def get_position(self, mp_id):
        account = self.market.accounts.get(mp_id)
        return self._to_quantity(0 if account is None else account.net_quantity)

    def get_levels(self, side):
        """Returns (price, quantity) of each level of `side`, "bids" or "asks", best first."""
        depth = views.get_depth(self.venue, 1, levels=10**6, step=1)
        return [(self._to_price(level.price), self._to_quantity(level.quantity)) for level in getattr(depth, side)]

    def get_mid(self):
        return float(self.get_levels("bids")[0][0] + self.get_levels("asks")[0][0]) / 2

    def get_spread(self):
        return self.get_levels("asks")[0][0] - self.get_levels("bids")[0][0]
