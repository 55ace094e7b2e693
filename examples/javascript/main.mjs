// For Node. Before Node 22, run it with --experimental-websocket.

import { trade } from "./trade.mjs";

const { ORDERWIRE_URL: url = "ws://127.0.0.1:8765", ORDERWIRE_API_KEY: apiKey, ORDERWIRE_SECRET: secret } = process.env;

try {
  if (typeof WebSocket === "undefined") throw new Error("Use Node 22 or later, or node --experimental-websocket");
  if (!apiKey || !secret) throw new Error("Set ORDERWIRE_API_KEY and ORDERWIRE_SECRET to a key from the configuration file");
  await trade({ url, apiKey, secret }, console.log);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
