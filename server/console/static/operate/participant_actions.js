// Operator actions on one participant.

import { getSign } from "../lib/decimal.js";
import { formatDecimal } from "../lib/format.js";
import { generateId } from "../lib/ids.js";
import { openDialog } from "../ui/dialog.js";
import { buildCheckbox, buildNumberField, buildSelect } from "../ui/fields.js";
import { reportOutcome } from "../ui/toasts.js";

/** @import { VenueClient } from "../wire/reconnect.js" */
/** @import { Participant } from "../wire/messages.js" */
/** @typedef {(client: VenueClient, participant: Participant) => void} ParticipantAction */

/** @type {ParticipantAction} */
export function block(client, { mpId, mpName }) {
  openDialog({
    title: `Block ${mpName}`,
    text: "Its open orders are cancelled for good, and it can't trade until you unblock it.",
    confirm: "Block",
    isDestructive: true,
    run: () => client.callAdmin("block", { mpId }).then(() => `${mpName} is blocked.`),
  });
}

/** @type {ParticipantAction} */
export const unblock = (client, { mpId, mpName }) =>
  reportOutcome(client.callAdmin("unblock", { mpId }), `${mpName} may trade again.`);

/** @type {(client: VenueClient, participant: Participant, assets: string[]) => void} */
export function transfer(client, { mpId, mpName }, assets) {
  const direction = buildSelect("Direction", [
    ["deposit", "Deposit"],
    ["withdraw", "Withdraw"],
  ]);
  const asset = buildSelect("Asset", assets);
  const amount = buildNumberField("Amount");
  const reference = generateId(); // one per dialog, so a retry after a lost response is idempotent
  openDialog({
    title: `Deposit or withdraw for ${mpName}`,
    text: "It goes into the ledger for good, and doesn't count as profit or loss.",
    fields: [direction, asset, amount],
    confirm: "Transfer",
    async run() {
      const request = { mpId, asset: asset.input.value, amount: amount.read(), reference };
      await client.callAdmin(direction.input.value, request);
      const verb = direction.input.value === "deposit" ? "deposited" : "withdrawn";
      return `${formatDecimal(request.amount)} ${request.asset} was ${verb} for ${mpName}.`;
    },
  });
}

/** @type {ParticipantAction} */
export function injectFaults(client, { mpId, mpName }) {
  const latency = buildNumberField("Latency", { unit: "ms" });
  const overload = buildNumberField("Orders refused", { unit: "%" });
  const responseLoss = buildNumberField("Answers lost", { unit: "%" });
  const disconnect = buildCheckbox("Cut its connections now");
  openDialog({
    title: `Drill ${mpName}`,
    text: "Gives it the troubles of a real venue, in place of any that it has. Leave all empty to end them.",
    fields: [latency, overload, responseLoss, disconnect],
    confirm: "Apply",
    async run() {
      const numbers = [latency, overload, responseLoss].map((field) => field.readOptional());
      const [latencyMs, overloadPercent, loseAnswersPercent] = numbers;
      const faults = { latencyMs, overloadPercent, loseAnswersPercent };
      await client.callAdmin("disrupt", { mpId, ...faults, disconnect: disconnect.input.checked || undefined });
      if (numbers.some((number) => number && getSign(number))) return `The drill for ${mpName} has begun.`;
      return disconnect.input.checked ? `The connections of ${mpName} were cut.` : `${mpName} has no drill now.`;
    },
  });
}
