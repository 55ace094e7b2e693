"""Every command, in the order in which `--help` lists them.

Importing a command takes longer than most take to run. With this list, only the invoked command is imported.
"""

from typing import Final

# For each section of the help: the name of each command, its module in `commands`, and its summary.
SECTIONS: Final = {
    "Trading": [
        ("buy", "orders", "Buy, at a limit or at the market."),
        ("sell", "orders", "Sell, at a limit or at the market."),
        ("modify", "orders", "Lower an order's open quantity, keeping its queue priority."),
        ("replace", "orders", "Cancel an order and place another, in one step."),
        ("amend", "orders", "Change an order in place. It keeps its id."),
        ("cancel", "orders", "Cancel orders."),
        ("cancel-all", "orders", "Cancel all of your orders."),
        ("cancel-all-after", "orders", "Cancel all of your orders after a timeout, unless it is set again in time."),
    ],
    "The market": [
        ("instruments", "market", "List what can be traded."),
        ("book", "market", "Show the best bids and asks."),
        ("ticker", "market", "Show each instrument's phase, prices and volume."),
        ("trades", "market", "Show the market's latest trades, oldest first. For your own: history trades."),
        ("candles", "candles", "Show each period's open, high, low, close and volume."),
        ("standings", "profit", "Show everyone's rank and profit, on a venue that makes them public."),
        ("time", "market", "Show the venue's time, id and latest tracking number."),
        ("watch", "watch", "Watch the book and the trades; with a login, also your orders and any indicative price."),
    ],
    "Your account": [
        ("orders", "account", "List your open orders."),
        ("balances", "account", "Show what you own, and how much of it is reserved."),
        ("positions", "account", "Show your positions in futures and perpetuals."),
        ("pnl", "profit", "Show your trading profit, after fees."),
        ("ledger", "account", "List every change to your balances, oldest first."),
        ("leverage", "account", "Set your leverage, margin mode or risk limit on an instrument."),
        ("margin", "account", "Add margin to an isolated position, or take some back."),
        ("whoami", "account", "Show whose key you are using, and its permissions."),
        ("limits", "account", "Show your rate limits, and what is left of them."),
        ("history", "history", "List your past orders or trades."),
    ],
    "Tools": [
        (
            "demo",
            "demo",
            "Start a temporary venue with a simulated market, and watch it. Without a terminal it runs for 5 seconds.",
        ),
        ("bots", "bots", "Run market makers, takers and noise traders. Their orders are cancelled when they stop."),
        (
            "load",
            "load",
            "Load-test a venue, then audit it. Exits 1 on a fault, a missed threshold, or a run that fell short.",
        ),
        ("load-show", "load", "Show a load test that was saved, or make its report."),
        ("load-compare", "load", "Compare two load tests that were saved."),
        (
            "replay",
            "replay",
            "Send a file of orders. Exits 1 if an order is rejected, or the trades are not those expected.",
        ),
        ("shell", "shell", "Type commands on one connection, with history and completion, and see fills as they come."),
        ("ccxt-config", "ccxt_config", "Print, as JSON, the config that points a ccxt bot at the venue."),
        ("stream", "raw", "Print a stream as JSON Lines. It is resumed if the connection is lost."),
        ("call", "raw", "Send any request, and print what comes back as JSON Lines."),
        ("admin", "admin", "Operate the venue. Needs the operate permission."),
    ],
}
MODULES: Final = {name: module for commands in SECTIONS.values() for name, module, _ in commands}
SUMMARIES: Final = {name: summary for commands in SECTIONS.values() for name, _, summary in commands}
