// Cancellation helpers. Every subscription, poll and view takes a `signal`, and stops when it is aborted.

/**
 * @param {AbortSignal} signal
 * @param {() => void} callback
 */
export function onAbort(signal, callback) {
  if (signal.aborted) callback();
  else signal.addEventListener("abort", callback, { once: true });
}

/** @type {(signal: AbortSignal) => Promise<void>} */
export const waitForAbort = (signal) => new Promise((resolve) => onAbort(signal, () => resolve()));

/**
 * Returns a controller that is aborted with any of `parents`. Aborting it removes its listeners from them.
 * @param {AbortSignal[]} parents
 */
export function deriveController(...parents) {
  const child = new AbortController();
  for (const parent of parents) {
    if (parent.aborted) child.abort();
    parent.addEventListener("abort", () => child.abort(), { signal: child.signal });
  }
  return child;
}

/** Holds the signal of a replaceable view. `renew` aborts the current signal and returns a new one. */
export class AbortScope {
  #parent;
  #current = new AbortController();

  /** @param {AbortSignal} parent */
  constructor(parent) {
    this.#parent = parent;
  }

  renew() {
    this.#current.abort();
    this.#current = deriveController(this.#parent);
    return this.#current.signal;
  }
}

/**
 * Resolves after `ms`, or as soon as `signal` is aborted.
 * @param {number} ms
 * @param {AbortSignal} signal
 * @returns {Promise<void>}
 */
export function sleep(ms, signal) {
  const controller = deriveController(signal);
  const timer = setTimeout(() => controller.abort(), ms);
  onAbort(controller.signal, () => clearTimeout(timer));
  return waitForAbort(controller.signal);
}
