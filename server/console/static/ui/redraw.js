// Messages only update data. Views are redrawn in batches, at most ten times a second, and never in a hidden tab.

import { onAbort } from "../lib/abort.js";

/** @import { Feed } from "../feeds/feed.js" */

const [MIN_INTERVAL_MS, MAX_INTERVAL_MS] = [100, 500];
const COST_FACTOR = 4;

/** @type {Set<() => void>} */
const pendingDraws = new Set();
let isScheduled = false;
let lastDrawMs = 0;
let intervalMs = MIN_INTERVAL_MS;

function drawAll() {
  isScheduled = false;
  lastDrawMs = performance.now();
  for (const draw of [...pendingDraws]) {
    try {
      if (pendingDraws.delete(draw)) draw();
    } catch (error) {
      reportError(error); // the remaining views are still drawn
    }
  }
  // A slow device draws less often, which leaves time to process messages. The timer fires after the layout.
  setTimeout(() => {
    intervalMs = Math.min(MAX_INTERVAL_MS, Math.max(MIN_INTERVAL_MS, COST_FACTOR * (performance.now() - lastDrawMs)));
  });
}

/** @param {() => void} draw */
function schedule(draw) {
  pendingDraws.add(draw);
  if (isScheduled) return;
  isScheduled = true;
  setTimeout(() => requestAnimationFrame(drawAll), lastDrawMs + intervalMs - performance.now());
}

/**
 * Calls `draw` immediately, and after any of `feeds` changes.
 * @param {AbortSignal} signal
 * @param {(Feed<any> | undefined)[]} feeds
 * @param {() => void} draw
 */
export function drawOnChange(signal, feeds, draw) {
  for (const feed of feeds) feed?.onChange(signal, () => schedule(draw));
  onAbort(signal, () => pendingDraws.delete(draw));
  draw();
}

/**
 * @param {AbortSignal} signal
 * @param {Element} element
 * @param {() => void} callback
 */
export function onResize(signal, element, callback) {
  const observer = new ResizeObserver(() => requestAnimationFrame(() => signal.aborted || callback()));
  observer.observe(element);
  onAbort(signal, () => observer.disconnect());
}
