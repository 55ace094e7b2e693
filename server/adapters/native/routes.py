"""Maps each qualifier to its request type and handler. A request without a handler is submitted as a command.

`schema/response_specs.py` lists the response types.
"""

from ....protocol import admin_requests as admin
from ....protocol import qualifiers as q
from ....protocol import queries, requests
from .handlers import access, candles, history, market_data, operator, snapshots, standings, streams
from .router import Route

ROUTES = [
    Route(q.CREATE_SESSION, queries.CreateSession, access.create_session),
    Route(q.PING, queries.Ping, access.ping),
    Route(q.TIME, queries.Time, access.send_time),
    Route(q.WHOAMI, queries.WhoAmI, access.send_identity),
    Route(q.RATE_LIMITS, queries.RateLimits, access.send_rate_limits),

    Route(q.PLACE_ORDER, requests.PlaceOrder),
    Route(q.MODIFY_ORDER, requests.ModifyOrder),
    Route(q.REPLACE_ORDER, requests.ReplaceOrder),
    Route(q.AMEND_ORDER, requests.AmendOrder),
    Route(q.SET_LEVERAGE, requests.SetLeverage),
    Route(q.ADJUST_MARGIN, requests.AdjustMargin),
    Route(q.CANCEL_ORDER, requests.CancelOrder),
    Route(q.CANCEL_ORDERS, requests.CancelOrders),
    Route(q.MASS_CANCEL, requests.MassCancel),
    Route(q.CANCEL_ALL_AFTER, requests.CancelAllAfter),

    Route(q.EXECUTION_REPORTS, queries.PrivateStream, streams.subscribe_private),
    Route(q.TRADES, queries.PrivateStream, streams.subscribe_private),
    Route(q.LEDGER_ENTRIES, queries.PrivateStream, streams.subscribe_private),
    Route(q.ORDER_BOOK_DEPTH, queries.DepthStream, streams.subscribe_depth),
    Route(q.ORDER_BOOK_DEPTH_V1, queries.DepthStream, streams.subscribe_depth),
    Route(q.ACCOUNT_BALANCE, queries.AccountState, streams.subscribe_account),
    Route(q.POSITIONS, queries.AccountState, streams.subscribe_account),
    Route(q.ORDER_BOOK_STATE, queries.BookState, snapshots.send_book_state),
    Route(q.ORDER_BOOK_STATE_V1, queries.BookState, snapshots.send_book_state),
    Route(q.MASS_ORDER_STATUS, queries.OpenOrders, snapshots.send_open_orders),
    Route(q.PNL, queries.Pnl, standings.send_pnl),
    Route(q.ORDER_HISTORY, queries.OrderHistory, history.send_page),
    Route(q.TRADE_HISTORY, queries.TradeHistory, history.send_page),
    Route(q.ORDER_HISTORY_V1, queries.OrderRows, history.send_rows),
    Route(q.TRADE_HISTORY_V2, queries.TradeRows, history.send_rows),

    Route(q.INSTRUMENT_LIST, queries.InstrumentList, market_data.subscribe_instrument_list),
    Route(q.PARTIAL_ORDER_BOOK, queries.PartialOrderBook, market_data.subscribe_partial_order_book),
    Route(q.LIGHT_TICKERS, queries.LightTickers, market_data.subscribe_light_tickers),
    Route(q.INDICATIVE_PRICE, queries.AuctionFigures, market_data.subscribe_indicative_price),
    Route(q.LIVE_TRADES, queries.LiveTrades, market_data.subscribe_live_trades),
    Route(q.CANDLES, queries.Candles, candles.get_candles),
    Route(q.LIVE_CANDLES, queries.LiveCandles, candles.subscribe_live_candles),
    Route(q.CLOCK_STEPS, queries.ClockSteps, market_data.subscribe_clock_steps),
    Route(q.PUBLIC_STANDINGS, queries.PublicStandings, standings.subscribe_standings),

    Route(q.ADMIN_HALT, admin.Halt),
    Route(q.ADMIN_RESUME, admin.Resume),
    Route(q.ADMIN_CLOSE, admin.Close),
    Route(q.ADMIN_OPEN, admin.Open),
    Route(q.ADMIN_START_AUCTION, admin.StartAuction),
    Route(q.ADMIN_END_AUCTION, admin.EndAuction),
    Route(q.ADMIN_SET_PRICES, admin.SetPrices),
    Route(q.ADMIN_CANCEL_ORDER, admin.CancelOnBehalf),
    Route(q.ADMIN_MASS_CANCEL, admin.MassCancelOnBehalf),
    Route(q.ADMIN_BLOCK, admin.Block),
    Route(q.ADMIN_UNBLOCK, admin.Unblock),
    Route(q.ADMIN_DEPOSIT, admin.Deposit),
    Route(q.ADMIN_WITHDRAW, admin.Withdraw),
    Route(q.ADMIN_ADVANCE_CLOCK, admin.AdvanceClock, operator.submit_long),
    Route(q.ADMIN_DISRUPT, admin.Disrupt),
    Route(q.ADMIN_RELOAD_CONFIG, admin.ReloadConfig, operator.submit_long),
    Route(q.ADMIN_SNAPSHOT, admin.TakeSnapshot, operator.take_snapshot),
    Route(q.ADMIN_PARTICIPANTS, admin.Participants, operator.send_participants),
    Route(q.ADMIN_CANCEL_TRADE, admin.CancelTrade, operator.submit_long),
    Route(q.ADMIN_STANDINGS, admin.Standings, standings.send_standings),
    Route(q.ADMIN_STATUS, admin.Status, operator.send_status),
    Route(q.ADMIN_LEDGER, admin.LedgerTotals, operator.send_ledger_totals),
]  # fmt: skip
