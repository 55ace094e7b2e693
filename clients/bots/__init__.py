"""Trading bots, short enough to serve as examples. Each is a class whose `step` is called repeatedly."""

from typing import Final

from .bot import Bot, Counters, run_bot
from .maker import MarketMaker
from .noise import NoiseTrader
from .taker import Taker

__all__ = ["STRATEGIES", "Counters", "run_bot"]

STRATEGIES: Final[dict[str, type[Bot]]] = {"maker": MarketMaker, "taker": Taker, "noise": NoiseTrader}
