// Types of the message fields that the console reads. Every number is parsed as a string.

/** @import { Decimal } from "../lib/decimal.js" */

/** @typedef {"Buy" | "Sell"} Side */
/** @typedef {{ mpId: string, mpName: string, apiKey: string, permissions: string[] }} Identity */
/** @typedef {{ now: string, serverTime: string, lastTrackingNumber: string, simulated?: boolean }} VenueTime */

/**
 * @typedef {object} Instrument The precisions are converted to numbers.
 * @property {string} symbol
 * @property {"book" | "spot" | "future" | "perpetual"} kind
 * @property {number} pricePrecision
 * @property {number} quantityPrecision
 * @property {string} [description]
 * @property {string} [base]
 * @property {string} [quote]
 * @property {string} [calendar]
 * @property {string} [expiry]
 * @property {Decimal} [makerFeePercent]
 * @property {Decimal} [takerFeePercent]
 * @property {Decimal} [maxLeverage]
 * @property {Decimal} [maintenanceMarginPercent]
 * @property {Decimal} [maxFundingPercent]
 * @property {string} [fundingSeconds]
 */

/**
 * @typedef {object} Ticker
 * @property {string} symbol
 * @property {"Trading" | "Closed" | "Halted" | "AuctionCall" | "AuctionCrossing"} status
 * @property {Decimal} volume
 * @property {Decimal} [bidPrice]
 * @property {Decimal} [askPrice]
 * @property {Decimal} [lastPrice]
 * @property {Decimal} [openingPrice]
 * @property {Decimal} [high]
 * @property {Decimal} [low]
 * @property {Decimal} [referencePrice]
 * @property {Decimal} [markPrice]
 * @property {Decimal} [indexPrice]
 */

/** @typedef {[price: Decimal, quantity: Decimal, orders: string]} Level */
/** @typedef {{ bids: Level[], asks: Level[] }} Book */
/** @typedef {[price: Decimal, quantity: Decimal, makerBought: "0" | "1", timeMs: string]} PublicTrade */
/** @typedef {{ time: string, open: Decimal, high: Decimal, low: Decimal, close: Decimal, volume: Decimal }} Candle */

/**
 * @typedef {object} Indicative
 * @property {Decimal} indicativePrice
 * @property {Decimal} pairedQuantity
 * @property {Decimal} imbalanceQuantity
 * @property {Side | "None" | "NA"} imbalanceSide
 */

/**
 * @typedef {object} Order From an execution report, a snapshot or History.
 * @property {string} orderId
 * @property {string} instrument
 * @property {Side} side
 * @property {string} orderType
 * @property {string} timeInForce
 * @property {string} orderStatus
 * @property {Decimal} quantity
 * @property {Decimal} filledQuantity
 * @property {Decimal} filledPrice
 * @property {Decimal} remainingOpenQuantity
 * @property {string} orderTimestamp
 * @property {string} [createdAt]
 * @property {string} [messageType]
 * @property {string} [clientOrderId]
 * @property {string} [parentOrderId]
 * @property {string} [cancelReason]
 * @property {string} [metadata]
 * @property {string} [pegReference]
 * @property {Decimal} [price]
 * @property {Decimal} [stopPrice]
 * @property {string} [expiryDay]
 * @property {Decimal} [displayQuantity]
 * @property {Decimal} [displayLowQuantity]
 * @property {Decimal} [displayHighQuantity]
 * @property {Decimal} [takeProfitPrice]
 * @property {Decimal} [stopLossPrice]
 * @property {boolean} [postOnly]
 * @property {boolean} [reduceOnly]
 */

/**
 * @typedef {object} Fill
 * @property {string} actionType
 * @property {string} tradeId
 * @property {string} orderId
 * @property {string} trackingNumber
 * @property {string} timestamp
 * @property {string} instrument
 * @property {string} mpName
 * @property {Side} side
 * @property {Decimal} price
 * @property {Decimal} quantity
 * @property {string} [makerTaker]
 * @property {string} [tradeType]
 * @property {Decimal} [fee]
 */

/** @typedef {{ assetName: string, totalBalance: Decimal, reservedBalance: Decimal, availableBalance: Decimal }} Balance */

/**
 * @typedef {object} Position
 * @property {string} instrument
 * @property {Decimal} netPosition
 * @property {Decimal} unrealizedPnl
 * @property {Decimal} realizedPnl
 * @property {Decimal} leverage
 * @property {"Cross" | "Isolated"} marginMode
 * @property {Decimal} [netAvgPrice]
 * @property {Decimal} [markPrice]
 * @property {Decimal} [liquidationPrice]
 */

/**
 * @typedef {object} Profit
 * @property {string} [asset]
 * @property {Decimal} equity
 * @property {Decimal} netDeposits
 * @property {Decimal} pnl
 * @property {Decimal} fees
 * @property {Decimal} volume
 * @property {string} trades
 * @property {string[]} [unvalued]
 */

/** @typedef {{ rank: string, mpName: string, pnl: Decimal }} Standing */
/** @typedef {{ asset?: string, standings: Standing[] }} Standings */
/** @typedef {{ instrument: string, netQuantity: Decimal, netCash: Decimal }} NetTrading */

/**
 * @typedef {object} Participant
 * @property {string} mpId
 * @property {string} mpName
 * @property {boolean} blocked
 * @property {boolean} [simulated]
 * @property {string} connections
 * @property {string} openOrders
 * @property {NetTrading[]} instruments
 */

/** @typedef {{ assetName: string } & Record<"balances" | "fees" | "insurance", Decimal>} AssetTotals */

export {};
