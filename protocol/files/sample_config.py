"""The markets that a new configuration file and a temporary venue have in common."""

# Each caller appends its own funding terms to the last table.
SAMPLE_MARKETS = """\
[[assets]]
name = "USD"
precision = 8

[[assets]]
name = "ETH"
precision = 8

# A plain order book: orders match, and no funds are checked.
[[instruments]]
symbol = "BTC"
price_precision = 2
quantity_precision = 4

# A spot pair: orders reserve balances, and fills swap them.
[[instruments]]
symbol = "ETH-USD"
kind = "spot"
base = "ETH"
quote = "USD"
price_precision = 2
quantity_precision = 4
maker_fee_percent = 0.02
taker_fee_percent = 0.05

# A perpetual: positions on margin, marked at reference_price until the operator sets prices.
[[instruments]]
symbol = "BTC-PERP"
kind = "perpetual"
quote = "USD"
price_precision = 2
quantity_precision = 4
reference_price = 100
max_leverage = 20
maintenance_margin_percent = 2.5
"""
