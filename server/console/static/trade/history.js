// Past orders and trades, a page at a time.

import { PERIOD_MS } from "../feeds/candles.js";
import { queryOnce } from "../feeds/feed.js";
import { AbortScope } from "../lib/abort.js";
import { formatDecimal, splitCamelCase } from "../lib/format.js";
import { toCell } from "../ui/cells.js";
import { buildButton, el, setText } from "../ui/dom.js";
import { buildRadioGroup, buildTextField } from "../ui/fields.js";
import { buildFeedTable } from "../ui/panel.js";
import { drawOnChange } from "../ui/redraw.js";
import { showToast } from "../ui/toasts.js";
import { describeError } from "../wire/errors.js";
import { buildFillColumns, buildOrderColumns } from "./columns.js";
import { downloadCsv, RECORD_TYPES } from "./export.js";

/** @import { ScreenContext } from "../shell/screen_context.js" */
/** @import { Column } from "../ui/table.js" */
/** @import { Order } from "../wire/messages.js" */

const PAGE_SIZE = 50;

/** @type {Column<Order>} */
const STATUS_COLUMN = {
  title: "Status",
  cell: ({ orderStatus, cancelReason }) =>
    toCell(splitCamelCase(orderStatus), undefined, cancelReason && splitCamelCase(cancelReason)),
};

export class HistoryTab {
  #context;
  #scope;
  #offset = 0;
  #kind = buildRadioGroup({ label: "Records", kind: "plain" }, [
    ["trades", "Trades"],
    ["orders", "Orders"],
  ]);
  #firstDay = buildTextField("From", { type: "date" });
  #lastDay = buildTextField("To", { type: "date" });
  #newer = buildButton("‹", () => this.#loadPage(this.#offset - PAGE_SIZE), { class: "small", "aria-label": "Newer" });
  #older = buildButton("›", () => this.#loadPage(this.#offset + PAGE_SIZE), { class: "small", "aria-label": "Older" });
  #range = el("span", { class: "muted" });
  #download = buildButton("Download CSV", () => this.#exportCsv(), { class: "small" });
  #container = el("div", { class: "tab-body" });

  /** @param {ScreenContext} context */
  constructor(context) {
    this.#context = context;
    this.#scope = new AbortScope(context.signal);
    const filters = [this.#kind, this.#firstDay, this.#lastDay].map((filter) => filter.element);
    const paging = el("div", { class: "tools" }, this.#range, this.#newer, this.#older);
    const bar = el("div", { class: "filters" }, ...filters, paging);
    bar.addEventListener("change", () => this.#loadPage(0));
    this.content = el("div", { class: "tab-body" }, bar, this.#container);
    this.tools = [this.#download];
    this.#loadPage(0);
  }

  get #filters() {
    const [dateFrom, dateTo] = [
      this.#firstDay.input.valueAsNumber,
      this.#lastDay.input.valueAsNumber + PERIOD_MS["1d"],
    ].map((ms) => (Number.isNaN(ms) ? undefined : new Date(ms).toISOString()));
    return { dateFrom, dateTo };
  }

  /** @param {number} offset */
  #loadPage(offset) {
    const [{ client, markets }, signal, kind] = [this.#context, this.#scope.renew(), this.#kind.value];
    const { qualifier, key } = RECORD_TYPES[kind];
    const page = queryOnce({ client, signal }, qualifier, { ...this.#filters, offset, limit: PAGE_SIZE });
    this.#offset = offset;
    /** @type {Column<any>[]} */
    const columns = kind === "trades" ? buildFillColumns(markets) : [...buildOrderColumns(markets), STATUS_COLUMN];
    const rows = () => page.value?.[kind] ?? [];
    const emptyText = `There are no ${kind} in these days.`;
    const layout = { label: "History", columns, key: (/** @type {any} */ row) => row[key] };
    const list = buildFeedTable(signal, { ...layout, feed: page, rows, emptyText });
    this.#container.replaceChildren(list.element);
    drawOnChange(signal, [page], () => {
      const end = offset + rows().length;
      setText(this.#range, rows().length ? `${offset + 1}–${end} of ${formatDecimal(page.value.count)}` : "");
      this.#newer.disabled = offset === 0;
      this.#older.disabled = page.value !== undefined && end >= Number(page.value.count);
    });
  }

  async #exportCsv() {
    const control = this.#download;
    control.disabled = true;
    try {
      await downloadCsv(this.#context, {
        kind: this.#kind.value,
        filters: this.#filters,
        onProgress: (fraction) => setText(control, `Reading… ${Math.round(100 * fraction)}%`),
      });
    } catch (error) {
      showToast(describeError(error), "failed");
    } finally {
      control.disabled = false;
      setText(control, "Download CSV");
    }
  }
}
