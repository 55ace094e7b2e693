// A client that reconnects automatically, and authenticates each connection before exposing it.

import { deriveController, onAbort, sleep, waitForAbort } from "../lib/abort.js";
import { Connection } from "./connection.js";
import { ConnectionLost, isRequestError, NotConnected } from "./errors.js";
import { createSession, isAuthError } from "./login.js";
import * as q from "./qualifiers.js";

/** @import { Credentials } from "./login.js" */
/** @import { Identity } from "./messages.js" */
/** @typedef {(connection: Connection, signal: AbortSignal) => void} ConnectionCallback */
/** @typedef {{ client: VenueClient, signal: AbortSignal }} ClientContext `signal` cancels its requests. */

const MIN_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 3000;
const STABLE_AFTER_MS = 2000;

/** Dispatches `change` when the connection or identity changes, and `revoked` when the key becomes invalid. */
export class VenueClient extends EventTarget {
  #url;
  #credentials;
  /** @type {{ connection: Connection, controller: AbortController } | undefined} */
  #current;
  /** @type {Identity | undefined} Retained while disconnected. */
  identity;
  hasConnected = false;

  /**
   * @param {string} url
   * @param {Credentials} [credentials]
   */
  constructor(url, credentials) {
    super();
    this.#url = url;
    this.#credentials = credentials;
  }

  get isConnected() {
    return this.#current !== undefined;
  }

  /** @param {"trade" | "read" | "operate"} permission */
  hasPermission(permission) {
    return this.identity?.permissions.includes(permission) ?? false;
  }

  /** @param {AbortSignal} signal */
  async stayConnected(signal) {
    let backoffMs = MIN_BACKOFF_MS;
    while (!signal.aborted) {
      const startMs = performance.now();
      await this.#connectOnce();
      backoffMs =
        performance.now() - startMs > STABLE_AFTER_MS ? MIN_BACKOFF_MS : Math.min(2 * backoffMs, MAX_BACKOFF_MS);
      await sleep(backoffMs * (0.5 + Math.random() / 2), signal); // jitter spreads out reconnecting clients
    }
  }

  /**
   * Calls `callback` for the current and each later connection, with a signal that is aborted when it closes.
   * @param {AbortSignal} signal
   * @param {ConnectionCallback} callback
   */
  onEachConnection(signal, callback) {
    const start = () => {
      if (this.#current && !signal.aborted)
        callback(this.#current.connection, deriveController(signal, this.#current.controller.signal).signal);
    };
    this.addEventListener("ready", start, { signal });
    start();
  }

  /** @returns {Promise<void>} */
  waitUntilConnected() {
    return new Promise((resolve) => {
      if (this.#current) resolve();
      else this.addEventListener("ready", () => resolve(), { once: true });
    });
  }

  /**
   * Sends a request, or fails if disconnected. Requests are never queued, since the market may move meanwhile.
   * @param {string} qualifier
   * @param {object} [d]
   */
  call(qualifier, d) {
    return this.#current ? this.#current.connection.call(qualifier, d) : Promise.reject(new NotConnected());
  }

  /** @type {(name: string, d?: object) => Promise<any>} Sends the operator request `name`. */
  callAdmin(name, d) {
    return this.call(q.toAdminQualifier(name), d);
  }

  /**
   * Opens a second connection for slow requests. The venue responds in order on each connection, and a halt
   * or a cancel must not wait behind those.
   * @param {AbortSignal} signal
   */
  async openExtraConnection(signal) {
    const connection = new Connection(this.#url);
    onAbort(signal, () => connection.close());
    await connection.opened;
    if (this.#credentials) await createSession(connection, this.#credentials);
    return connection;
  }

  /** @param {Credentials} credentials */
  async logIn(credentials) {
    if (!this.#current) throw new NotConnected();
    const { connection } = this.#current;
    try {
      await createSession(connection, credentials);
      this.identity = await connection.call(q.WHOAMI);
    } catch (error) {
      throw error instanceof ConnectionLost ? new NotConnected() : error;
    }
    this.#credentials = credentials;
    this.#setConnected(connection); // restarts rejected feeds
  }

  logOut() {
    this.#credentials = this.identity = undefined;
    this.#current?.connection.close();
    this.#setDisconnected();
  }

  async #connectOnce() {
    const connection = new Connection(this.#url);
    try {
      await connection.opened;
      const credentials = this.#credentials;
      const identity =
        credentials && (await createSession(connection, credentials).then(() => connection.call(q.WHOAMI)));
      if (credentials !== this.#credentials) throw new NotConnected(); // the user has logged out meanwhile
      this.identity = identity;
      this.#setConnected(connection);
      await waitForAbort(connection.signal);
    } catch (error) {
      if (isAuthError(error)) {
        this.#credentials = this.identity = undefined;
        this.dispatchEvent(new Event("revoked"));
      }
      if (!isRequestError(error)) reportError(error);
    }
    connection.close();
    this.#setDisconnected();
  }

  /** @param {Connection} connection */
  #setConnected(connection) {
    this.#current?.controller.abort();
    this.#current = { connection, controller: deriveController(connection.signal) };
    this.hasConnected = true;
    this.dispatchEvent(new Event("ready"));
    this.dispatchEvent(new Event("change"));
  }

  #setDisconnected() {
    this.#current = undefined;
    this.dispatchEvent(new Event("change"));
  }
}
