// Operator actions on an instrument or, if none is given, on the whole venue.

import { formatCount } from "../lib/format.js";
import { openDialog } from "../ui/dialog.js";
import { buildNumberField } from "../ui/fields.js";
import { reportOutcome } from "../ui/toasts.js";

/** @import { VenueClient } from "../wire/reconnect.js" */
/** @import { Ticker } from "../wire/messages.js" */
/** @typedef {(client: VenueClient, instrument?: string) => void} Operation */

/** Halts without confirmation, since a halt is urgent and reversible. @type {Operation} */
export function halt(client, instrument) {
  const successText = instrument ? `${instrument} is halted.` : "The venue is suspended.";
  reportOutcome(client.callAdmin("halt", { instrument }), successText);
}

/** @type {(client: VenueClient, request: string, verb: string, instrument?: string) => void} */
function openStartTradingDialog(client, request, verb, instrument) {
  const auction = buildNumberField("Auction first", { unit: "seconds", placeholder: "none" });
  openDialog({
    title: `${verb} ${instrument ?? "the venue"}`,
    text: "Trading starts at once, or after an auction if you give its length.",
    fields: [auction],
    confirm: verb,
    async run() {
      await client.callAdmin(request, { instrument, auctionSeconds: auction.readOptional() });
      return `${verb} ${instrument ?? "the venue"}: done.`;
    },
  });
}

/** @type {Operation} */
export const resume = (client, instrument) => openStartTradingDialog(client, "resume", "Resume", instrument);

/** @type {Operation} */
export const open = (client, instrument) => openStartTradingDialog(client, "open", "Open", instrument);

/** @type {Operation} */
export function close(client, instrument) {
  openDialog({
    title: `Close ${instrument ?? "every instrument"}`,
    text: "This ends the day: DAY orders expire, and the closing price is set. It stays closed until you open it.",
    confirm: "Close",
    isDestructive: true,
    run: () => client.callAdmin("close", { instrument }).then(() => `${instrument ?? "The venue"} is closed.`),
  });
}

/** @type {Operation} */
export function startAuction(client, instrument) {
  const duration = buildNumberField("Length", { unit: "seconds", placeholder: "until you end it" });
  openDialog({
    title: `Start an auction in ${instrument}`,
    text: "Orders gather without trading, and then all that cross trade at one price.",
    fields: [duration],
    confirm: "Start auction",
    async run() {
      await client.callAdmin("startAuction", { instrument, seconds: duration.readOptional() });
      return `The auction in ${instrument} has started.`;
    },
  });
}

/** @type {Operation} */
export function endAuction(client, instrument) {
  openDialog({
    title: `End the auction in ${instrument}`,
    text: "The orders that cross will trade at the indicative price.",
    confirm: "End auction",
    isDestructive: true,
    run: () => client.callAdmin("endAuction", { instrument }).then(() => `The auction in ${instrument} has ended.`),
  });
}

/** @type {(client: VenueClient, instrument: string, ticker: Ticker | undefined) => void} */
export function setPrices(client, instrument, ticker) {
  const reference = buildNumberField("Reference", { placeholder: ticker?.referencePrice });
  const index = buildNumberField("Index", { placeholder: ticker?.indexPrice });
  const mark = buildNumberField("Mark", { placeholder: ticker?.markPrice });
  openDialog({
    title: `Set the prices of ${instrument}`,
    text: "An empty field stays as it is, but an index alone also sets the mark. New prices can cancel orders, trigger stops and liquidate positions.",
    fields: [reference, index, mark],
    confirm: "Set prices",
    isDestructive: true,
    async run() {
      const [referencePrice, indexPrice, markPrice] = [reference, index, mark].map((field) => field.readOptional());
      await client.callAdmin("setPrices", { instrument, referencePrice, indexPrice, markPrice });
      return `The prices of ${instrument} were set.`;
    },
  });
}

/** @type {(client: VenueClient, scopeText: string, scope: { instrument?: string, mpId?: string }) => void} */
export function cancelOrders(client, scopeText, scope) {
  openDialog({
    title: `Cancel every order ${scopeText}`,
    text: "They can't be brought back.",
    confirm: "Cancel orders",
    isDestructive: true,
    run: async () => `Cancelled ${formatCount((await client.callAdmin("massCancel", scope)).numberOfOrders, "order")}.`,
  });
}
