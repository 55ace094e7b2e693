import { toMilliseconds } from "../lib/format.js";
import { hmacSha256 } from "../lib/sha256.js";
import { Code, Rejection } from "./errors.js";
import * as q from "./qualifiers.js";

/** @import { Connection } from "./connection.js" */
/** @typedef {{ apiKey: string, secret: string }} Credentials */

const REUSED_LOGIN_HINT = "This login was used before";

/**
 * @param {Connection} connection
 * @param {Credentials} credentials
 */
export async function createSession(connection, { apiKey, secret }) {
  for (;;) {
    // Uses the server's time, since the local clock's skew may exceed the login's tolerance.
    const timestamp = String(toMilliseconds((await connection.call(q.TIME)).serverTime));
    const signature = hmacSha256(secret, `"apiKey":"${apiKey}","timestamp":"${timestamp}"`);
    try {
      return await connection.call(q.CREATE_SESSION, { apiKey, timestamp, signature });
    } catch (error) {
      // With single-use logins, another connection may have signed the same millisecond.
      if (!(isAuthError(error) && error.details.hint?.startsWith(REUSED_LOGIN_HINT))) throw error;
    }
  }
}

/**
 * @param {unknown} error
 * @returns {error is Rejection & { code: 6000 }}
 */
export const isAuthError = (error) => error instanceof Rejection && error.code === Code.AUTHENTICATION_FAILED;
