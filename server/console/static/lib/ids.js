import { toHex } from "./sha256.js";

/** Returns a random idempotency key for an order or a transfer. */
export const generateId = () => `console-${toHex(crypto.getRandomValues(new Uint8Array(12)))}`;
