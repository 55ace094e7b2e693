// The same frames and both streams from Node's `ws` and `nodejs-order-book`. No journal, no checks, any login passes.
const { WebSocketServer } = require("ws");
const { OrderBook } = require("nodejs-order-book");

const book = new OrderBook();
const orders = new Map();
const depthReaders = [];
const corked = new Set();
let orderId = 0, matchId = 0, trackingNumber = 0, sessions = 0;

function send(peer, text) {
  if (!corked.size) setImmediate(uncork);
  if (!corked.has(peer)) {
    corked.add(peer);
    peer.raw.cork();
  }
  peer.socket.send(text);
}

function uncork() {
  for (const peer of corked) peer.raw.uncork();
  corked.clear();
}

const prefix = (q, sid) => `{"q":"${q}","sid":${sid},"d":`;

function answer(peer, { q, sid }, d) {
  send(peer, `${prefix(q, sid)}${JSON.stringify(d)}}`);
  send(peer, `{"sig":1,"q":"${q}","sid":${sid}}`);
}

function stamped(message) {
  message.trackingNumber = message.eventId = ++trackingNumber;
  message.eventTimestamp = Date.now() * 1e6;
  return JSON.stringify(message);
}

function report(order, messageType, orderStatus, more) {
  const { peer, d } = order;
  const message = {
    messageType, orderId: order.orderId, mpOrderId: d.mpOrderId, mpId: peer.mpId, mpName: peer.name,
    instrument: d.instrument, orderType: d.orderType, side: d.side, quantity: d.quantity, price: d.price,
    timeInForce: d.timeInForce, orderTimestamp: order.time, marketModel: "T", filledQuantity: order.filled,
    filledPrice: order.filled && order.value / order.filled, removedQuantity: 0, remainingOpenQuantity: order.open,
    orderStatus,
  };
  if (peer.reports) send(peer, `${peer.reports}${stamped(Object.assign(message, more))}}`);
}

function publish(message) {
  const body = stamped(message);
  for (const peer of depthReaders) send(peer, `${peer.depth}${body}}`);
}

function trade(maker, taker, quantity) {
  const price = maker.d.price;
  matchId++;
  for (const order of [maker, taker]) {
    order.open -= quantity;
    order.filled += quantity;
    order.value += quantity * price;
    const makerTaker = order === maker ? "Maker" : "Taker";
    const fill = { lastFilledQuantity: quantity, lastFilledPrice: price, matchId, makerTaker, tradingMode: "CT" };
    report(order, "Executed", order.open > 0 ? "Active" : "Filled", fill);
  }
  publish({
    messageType: "Executed", instrument: maker.d.instrument, makerOrderId: maker.orderId, takerOrderId: taker.orderId,
    matchId, executedQuantity: quantity, executedPrice: price,
  });
}

function place(peer, request) {
  const { d } = request;
  const id = `${peer.mpId}:${d.mpOrderId}`;
  const order = { peer, d, orderId: ++orderId, time: Date.now() * 1e6, open: +d.quantity, filled: 0, value: 0 };
  const result = book.limit({ id, side: d.side.toLowerCase(), size: order.open, price: +d.price, timeInForce: d.timeInForce });
  answer(peer, request, { orderId: order.orderId, orderStatus: "Pending" });
  for (const done of result.done) {
    if (done.id === id) continue;
    trade(orders.get(done.id), order, done.size);
    orders.delete(done.id);
  }
  if (result.partial && result.partial.id !== id) trade(orders.get(result.partial.id), order, result.partialQuantityProcessed);
  if (!(result.quantityLeft > 0)) return;
  if (d.timeInForce === "IOC") {
    report(order, "Cancelled", "Stopped", { cancelledQuantity: order.open, cancelReason: "ImmediateOrder" });
    return;
  }
  orders.set(id, order);
  report(order, "Add", "Active");
  publish({ messageType: "Add", instrument: d.instrument, orderId: order.orderId, side: d.side, quantity: order.open, price: d.price });
}

function cancel(peer, request) {
  const id = `${peer.mpId}:${request.d.mpOrderId}`;
  const order = orders.get(id);
  if (!order) {
    const d = { errorCode: 1100, errorMessage: "Order not found for that instrument" };
    send(peer, JSON.stringify({ sig: 2, q: request.q, errorType: "500", sid: request.sid, d }));
    return;
  }
  book.cancel(id);
  orders.delete(id);
  const cancelledQuantity = order.open;
  order.open = 0;
  answer(peer, request, { orderId: order.orderId });
  report(order, "Cancelled", "Cancelled", { cancelledQuantity, cancelReason: "CancelRequest" });
  publish({ messageType: "Cancelled", instrument: order.d.instrument, orderId: order.orderId, side: order.d.side, cancelledQuantity });
}

const server = new WebSocketServer({ host: "127.0.0.1", port: 0, perMessageDeflate: false });
server.on("listening", () => console.log(`listening on ws://127.0.0.1:${server.address().port}`));
server.on("connection", (socket, { socket: raw }) => {
  const peer = { socket, raw, mpId: ++sessions, name: `t${sessions}` };
  socket.on("error", () => {});
  socket.on("message", (data) => {
    const request = JSON.parse(data);
    const { q, sid } = request;
    if (q.endsWith("/placeOrder")) place(peer, request);
    else if (q.endsWith("/cancelOrder")) cancel(peer, request);
    else if (q.endsWith("/executionReports")) peer.reports = prefix(q, sid);
    else if (q.endsWith("/orderBookDepth")) depthReaders.push(Object.assign(peer, { depth: prefix(q, sid) }));
    else answer(peer, request, {});
  });
});
