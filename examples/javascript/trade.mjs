// What both main.mjs and index.html do: log in, keep a book, and buy from its best ask.

import { Book, Client, formatAmount, parseAmount } from "./orderwire.mjs";

const INSTRUMENT = "BTC";

/** Tells `say` of each thing that happens, as a line of text. */
export async function trade({ url, apiKey, secret }, say) {
  const client = await Client.connect(url);
  try {
    await client.logIn(apiKey, secret);
    const book = await Book.follow(client, INSTRUMENT);
    const [ask] = book.levels("Sell");
    if (ask === undefined) throw new Error(`Nobody is selling ${INSTRUMENT}`);
    say(describe(book));

    const onFill = (fill) => {
      if (fill.actionType === "TradeCancel") say(`the operator cancelled trade ${fill.tradeId}`);
      else say(`bought ${fill.quantity} at ${fill.price}, at ${BigInt(fill.timestamp)} ns`);
    };
    client.subscribe("v1/exchange.market/trades", {}, onFill, () => {}); // if it ends, so does the book, which throws
    await client.request("v1/exchange.market/placeOrder", {
      clientOrderId: crypto.randomUUID(),
      instrument: INSTRUMENT,
      side: "Buy",
      orderType: "Limit",
      timeInForce: "IOC",
      price: formatAmount(ask.price + parseAmount("0.05")), // the most that we will pay, should the ask move
      quantity: "0.1",
    });
    await client.sync();
    say(describe(book));
  } finally {
    client.close();
  }
}

function describe(book) {
  const best = (side) => {
    const [level] = book.levels(side);
    return level ? `${formatAmount(level.quantity)} at ${formatAmount(level.price)}` : "none";
  };
  return `bid ${best("Buy")}, ask ${best("Sell")}`;
}
