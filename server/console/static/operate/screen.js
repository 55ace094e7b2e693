import { pollQuery } from "../feeds/feed.js";
import { buildLoginButton } from "../shell/login.js";
import { el } from "../ui/dom.js";
import { buildNotice } from "../ui/panel.js";
import { toAdminQualifier } from "../wire/qualifiers.js";
import { buildClockPanel } from "./clock.js";
import { buildHealthPanel, buildLedgerPanel } from "./health.js";
import { buildMarketsPanel } from "./markets.js";
import { buildParticipantPanels } from "./participants.js";
import { buildTradesPanel } from "./trades.js";

/** @import { ScreenContext } from "../shell/screen_context.js" */

const LEDGER_INTERVAL_MS = 3000;

/** @param {ScreenContext} context */
export function buildOperateScreen(context) {
  const { client } = context;
  if (!client.hasPermission("operate")) {
    const prefix = client.identity ? "This key lacks the operate permission. Log out, and use" : "Log in with";
    const text = `${prefix} the operator's key. It is in the configuration file.`;
    return [buildNotice("This screen is the operator's", text, !client.identity && buildLoginButton(client))];
  }
  const ledger = pollQuery(context, toAdminQualifier("ledger"), LEDGER_INTERVAL_MS);
  const left = [buildMarketsPanel(context), ...buildParticipantPanels(context, ledger)];
  const right = [
    buildHealthPanel(context),
    buildClockPanel(context),
    buildLedgerPanel(context, ledger),
    buildTradesPanel(context),
  ];
  return [left, right].map((panels) => el("div", { class: "stack" }, ...panels));
}
