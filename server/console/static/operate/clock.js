// The panel that advances a frozen clock.

import { formatDateTime, toMilliseconds } from "../lib/format.js";
import { openDialog } from "../ui/dialog.js";
import { buildButton, el } from "../ui/dom.js";
import { buildCheckbox } from "../ui/fields.js";
import { buildFeedView, buildPanel } from "../ui/panel.js";
import { reportOutcome } from "../ui/toasts.js";

/** @import { ScreenContext } from "../shell/screen_context.js" */

const STEP_SECONDS = { "1 s": 1, "10 s": 10, "1 min": 60, "15 min": 900, "1 h": 3600, "1 day": 86_400 };

/** @param {ScreenContext} context */
export function buildClockPanel({ client, signal, clock }) {
  let needsConfirmation = true;
  /** @type {(label: string, seconds: number) => void} */
  function stepClock(label, seconds) {
    const advance = () => client.callAdmin("advanceClock", { seconds });
    if (!needsConfirmation) return void reportOutcome(advance(), `The clock went on by ${label}.`);
    const skipConfirmation = buildCheckbox("Don't ask again on this screen");
    openDialog({
      title: `Advance the clock by ${label}`,
      text: "Every expiry, auction and funding on the way takes place. Venue time never goes back.",
      fields: [skipConfirmation],
      confirm: "Advance",
      isDestructive: true,
      async run() {
        const { now } = await advance();
        needsConfirmation = !skipConfirmation.input.checked;
        return `It is now ${formatDateTime(toMilliseconds(now))}.`;
      },
    });
  }
  const steps = Object.entries(STEP_SECONDS).map(([label, seconds]) =>
    buildButton(`+${label}`, () => stepClock(label, seconds), { class: "small" }),
  );
  const content = el("div", { class: "steps" }, ...steps);
  const draw = () =>
    clock.value?.isFrozen ? undefined : "It runs by itself. One started with --clock can be stepped here.";
  return buildPanel({ title: "Clock", kind: "stepper" }, buildFeedView(signal, { feed: clock, content, draw }).element);
}
