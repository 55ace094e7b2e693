// A feed is a self-updating copy of venue state that tracks whether it is stale.

import { deriveController, onAbort, sleep, waitForAbort } from "../lib/abort.js";
import { isRequestError, Rejection } from "../wire/errors.js";

/** @import { Connection } from "../wire/connection.js" */
/** @import { ClientContext } from "../wire/reconnect.js" */

const RETRY_DELAY_MS = 1000;
const REJECTION_DELAY_MS = 5000; // a configuration reload may grant access

/** @template T */
export class Feed {
  /** @type {"loading" | "live" | "stale" | "rejected"} */
  state = "loading";
  /** @type {Rejection | undefined} */
  rejection;
  /** @type {Set<() => void>} */
  #listeners = new Set();

  /** @param {T} value */
  constructor(value) {
    this.value = value;
  }

  /**
   * @param {AbortSignal} signal
   * @param {() => void} listener
   */
  onChange(signal, listener) {
    this.#listeners.add(listener);
    onAbort(signal, () => this.#listeners.delete(listener));
  }

  /** @param {T} value Omitted if the value was mutated in place. */
  publish(value = this.value) {
    this.value = value;
    this.#setState("live");
  }

  /** @param {Rejection} rejection */
  reject(rejection) {
    this.rejection = rejection;
    const hasValue = this.state === "live" || this.state === "stale";
    this.#setState(rejection.isTransient && hasValue ? "stale" : "rejected");
  }

  markStale() {
    if (this.state === "live") this.#setState("stale");
  }

  /** @param {Feed<T>["state"]} state */
  #setState(state) {
    this.state = state;
    for (const listener of this.#listeners) listener();
  }
}

/**
 * @template T
 * @typedef {object} Attempt
 * @property {Connection} connection
 * @property {AbortSignal} signal
 * @property {(q: string, d: object, onMessage: (message: any) => void) => Promise<void>} subscribe Ends with `signal`.
 * @property {(value?: T) => void} publish Has no effect after the attempt ends.
 */

/**
 * Runs `load` on every connection, and again after it is rejected or returns. Each run starts from a full snapshot,
 * so one code path recovers from a restart, a restored backup and a slow tab.
 * @template T
 * @param {ClientContext} context
 * @param {T} initial
 * @param {(attempt: Attempt<T>) => Promise<unknown>} load
 */
export function createFeed(context, initial, load) {
  const feed = new Feed(initial);
  context.client.onEachConnection(context.signal, async (connection, connectionSignal) => {
    onAbort(connectionSignal, () => feed.markStale());
    while (!connectionSignal.aborted) {
      const attempt = deriveController(connectionSignal);
      /** @param {T} [value] */
      const publish = (value) => attempt.signal.aborted || feed.publish(value);
      const subscribe = connection.subscribe.bind(connection, attempt.signal);
      let delayMs = 0;
      try {
        await load({ connection, signal: attempt.signal, subscribe, publish });
      } catch (error) {
        if (!isRequestError(error)) throw error;
        if (error instanceof Rejection && !connectionSignal.aborted) feed.reject(error);
        else if (!connectionSignal.aborted) feed.markStale(); // the feed's extra connection closed
        delayMs = error instanceof Rejection && !error.isTransient ? REJECTION_DELAY_MS : RETRY_DELAY_MS;
      } finally {
        attempt.abort();
      }
      await sleep(delayMs, connectionSignal);
    }
  });
  return feed;
}

/**
 * Returns a feed of the latest message of subscription `q`.
 * @param {ClientContext} context
 * @param {string} q
 * @param {object} d
 * @returns {Feed<any>}
 */
export function watchStream(context, q, d) {
  return createFeed(context, undefined, (attempt) => attempt.subscribe(q, d, attempt.publish));
}

/**
 * Returns a feed that repeats query `q` every `intervalMs`.
 * @param {ClientContext} context
 * @param {string} q
 * @param {number} intervalMs
 * @returns {Feed<any>}
 */
export function pollQuery(context, q, intervalMs) {
  return createFeed(context, undefined, async (attempt) => {
    attempt.publish(await attempt.connection.call(q));
    await sleep(intervalMs, attempt.signal);
  });
}

/**
 * Returns a feed that sends query `q` once per connection.
 * @param {ClientContext} context
 * @param {string} q
 * @param {object} d
 * @returns {Feed<any>}
 */
export function queryOnce(context, q, d) {
  return createFeed(context, undefined, async (attempt) => {
    attempt.publish(await attempt.connection.call(q, d));
    await waitForAbort(attempt.signal);
  });
}
