// One WebSocket: requests and subscriptions by their `sid`.

import { deriveController, onAbort } from "../lib/abort.js";
import { parseLossless } from "../lib/json.js";
import { ConnectionLost, NotConnected, Rejection } from "./errors.js";
import { PING } from "./qualifiers.js";

const COMPLETION = "1";
const FAILURE = "2";
const UNSUBSCRIBE = 3;
const PING_AFTER_SECONDS = 3;
const IDLE_TIMEOUT_SECONDS = 15; // exceeds the venue's timeout for a History query

/** @typedef {{ onData: (data: any) => void, resolve: () => void, reject: (error: Error) => void }} PendingRequest */

export class Connection {
  #socket;
  #controller = new AbortController();
  #lastSid = 0;
  #idleSeconds = 0;
  /** @type {Map<string, PendingRequest>} */
  #requests = new Map();

  /** @param {string} url */
  constructor(url) {
    this.signal = this.#controller.signal;
    this.#socket = new WebSocket(url);
    const options = { signal: this.signal };
    this.#socket.addEventListener("message", (event) => this.#receive(event.data), options);
    this.#socket.addEventListener("close", () => this.close(), options);
    /** @type {Promise<void>} */
    this.opened = new Promise((resolve, reject) => {
      this.#socket.addEventListener("open", () => resolve(), options);
      onAbort(this.signal, () => reject(new NotConnected()));
    });
    const watchdog = setInterval(() => this.#checkIdle(), 1000);
    onAbort(this.signal, () => clearInterval(watchdog));
  }

  close() {
    this.#socket.close();
    for (const request of this.#requests.values()) request.reject(new ConnectionLost());
    this.#requests.clear();
    this.#controller.abort();
  }

  /**
   * @param {string} q
   * @param {object} d
   * @returns {Promise<any>} The response.
   */
  async call(q, d = {}) {
    return (await this.collect(q, d))[0];
  }

  /**
   * @param {string} q
   * @param {object} d
   * @returns {Promise<any[]>} Every message up to the completion.
   */
  async collect(q, d) {
    /** @type {any[]} */
    const messages = [];
    await this.#send(++this.#lastSid, q, d, (message) => messages.push(message));
    return messages;
  }

  /**
   * Resolves when `signal` is aborted or the stream completes. Throws if the subscription fails first.
   * @param {AbortSignal} signal
   * @param {string} q
   * @param {object} d
   * @param {(message: any) => void} onMessage
   */
  async subscribe(signal, q, d, onMessage) {
    if (signal.aborted) return;
    const sid = ++this.#lastSid;
    const subscription = deriveController(signal);
    onAbort(subscription.signal, () => this.#unsubscribe(sid));
    try {
      await this.#send(sid, q, d, onMessage);
    } finally {
      subscription.abort();
    }
  }

  /** @type {(sid: number, q: string, d: object, onData: PendingRequest["onData"]) => Promise<void>} */
  #send(sid, q, d, onData) {
    return new Promise((resolve, reject) => {
      if (this.#socket.readyState !== WebSocket.OPEN) throw new NotConnected();
      this.#requests.set(String(sid), { onData, resolve, reject });
      this.#socket.send(JSON.stringify({ q, sid, d }));
    });
  }

  /**
   * Closes an idle connection. A broken one may never emit `close`, and a page cannot observe WebSocket pings.
   * Counts ticks instead of elapsed time, because a browser runs a hidden tab's timers only once a minute.
   */
  #checkIdle() {
    if (++this.#idleSeconds > IDLE_TIMEOUT_SECONDS) this.close();
    else if (this.#idleSeconds === PING_AFTER_SECONDS) this.call(PING).catch(() => {});
  }

  /** @param {number} sid */
  #unsubscribe(sid) {
    this.#requests.get(String(sid))?.resolve();
    if (this.#requests.delete(String(sid)) && this.#socket.readyState === WebSocket.OPEN) {
      this.#socket.send(JSON.stringify({ sig: UNSUBSCRIBE, sid }));
    }
  }

  /** @param {string} text */
  #receive(text) {
    this.#idleSeconds = 0;
    const { sid, sig, d } = parseLossless(text);
    const request = this.#requests.get(sid);
    if (request === undefined) return;
    if (sig === undefined) {
      request.onData(d);
      return;
    }
    this.#requests.delete(sid);
    if (sig === FAILURE) request.reject(new Rejection(d));
    else if (sig === COMPLETION) request.resolve();
  }
}
