export const CREATE_SESSION = "exchange.market/createSession";
export const PING = "v1/heartbeat/ping";
export const TIME = "v1/exchange.market/time";
export const WHOAMI = "v1/exchange.market/whoami";

export const PLACE_ORDER = "v1/exchange.market/placeOrder";
export const AMEND_ORDER = "v1/exchange.market/amendOrder";
export const CANCEL_ORDER = "v1/exchange.market/cancelOrder";
export const MASS_CANCEL = "v1/exchange.market/massCancel";
export const MASS_ORDER_STATUS = "v1/exchange.market/massOrderStatus";
export const EXECUTION_REPORTS = "v1/exchange.market/executionReports";
export const TRADES = "v1/exchange.market/trades";

export const INSTRUMENT_LIST = "v1/exchange.marketdata/instrumentList";
export const PARTIAL_ORDER_BOOK = "v1/exchange.marketdata/partialOrderBook";
export const LIGHT_TICKERS = "v1/exchange.marketdata/lightTickers";
export const LIVE_TRADES = "v1/exchange.marketdata/liveTrades";
export const INDICATIVE_PRICE = "v1/exchange.marketdata/indicativePrice";
export const CANDLES = "v1/exchange.marketdata/candles";
export const LIVE_CANDLES = "v1/exchange.marketdata/liveCandles";
export const PUBLIC_STANDINGS = "v1/exchange.marketdata/standings";

export const ACCOUNT_BALANCE = "v1/exchange.ledger/accountBalance";
export const POSITIONS = "v1/exchange.ledger/positions";
export const SET_LEVERAGE = "v1/exchange.ledger/setLeverage";
export const PNL = "v1/exchange.ledger/pnl";

export const ORDER_HISTORY = "v2/exchange.reporting/mp/orders";
export const TRADE_HISTORY = "v3/exchange.reporting/mp/trades";

/** @param {string} name */
export const toAdminQualifier = (name) => `v1/exchange.admin/${name}`;
