import { InputError } from "../lib/number_input.js";

export const Code = {
  UNAVAILABLE: 1,
  STREAM_DISCONNECTED: 2,
  RATE_LIMITED: 429,
  DUPLICATE_ORDER: 1002,
  NOT_LOGGED_IN: 1007,
  NO_PERMISSION: 1008,
  AUTHENTICATION_FAILED: 6000,
};

/** The venue rejected the request, which had no effect. */
export class Rejection extends Error {
  /** @param {{ errorCode: string, errorMessage: string, hint?: string, leader?: string, orderId?: string }} details */
  constructor(details) {
    super(details.errorMessage);
    this.code = Number(details.errorCode);
    this.details = details;
  }

  /** Whether a retry may succeed. */
  get isTransient() {
    return [Code.UNAVAILABLE, Code.STREAM_DISCONNECTED, Code.RATE_LIMITED].includes(this.code);
  }
}

/** The connection closed between a request and its response. */
export class ConnectionLost extends Error {}

/** There was no connection to send a request on. */
export class NotConnected extends Error {}

/** @param {unknown} error */
export const isRequestError = (error) =>
  [Rejection, ConnectionLost, NotConnected].some((errorClass) => error instanceof errorClass);

/**
 * Returns the user-facing message for `error`. Rethrows any unexpected error, which is a bug in the console.
 * @param {unknown} error
 */
export function describeError(error) {
  if (error instanceof InputError) return error.message;
  if (error instanceof NotConnected) return "There is no connection, so nothing was sent.";
  if (error instanceof ConnectionLost) {
    return "The connection was lost before the answer came. Look whether it took effect once the connection is back.";
  }
  if (!(error instanceof Rejection)) throw error;
  const { hint, leader } = error.details;
  if (leader)
    return `This server only follows the venue. Open the leader's console at ${leader.replace(/^ws/, "http")}.`;
  if (error.code === Code.NOT_LOGGED_IN) return "This venue shows it only after a login.";
  if (error.code === Code.NO_PERMISSION) return "Your key lacks the permission for this. The operator can grant it.";
  if (error.code === Code.AUTHENTICATION_FAILED) return "The key or the secret is wrong.";
  return `${error.message}${hint ? `: ${hint}` : ""} (code ${error.code}).`;
}
