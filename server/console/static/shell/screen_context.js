// Types of the context passed to a screen.

/** @import { ClockSample } from "../feeds/clock.js" */
/** @import { Feed } from "../feeds/feed.js" */
/** @import { Markets } from "../feeds/markets.js" */
/** @import { ClientContext } from "../wire/reconnect.js" */
/** @import { Instrument } from "../wire/messages.js" */
/** @import { Route } from "./routes.js" */

/** @typedef {ClientContext & { markets: Feed<Markets>, clock: Feed<ClockSample | undefined> }} AppContext */
/** @typedef {AppContext & { route: Route }} ScreenContext `signal` is aborted on leaving the screen. */
/** @typedef {ScreenContext & { instrument: Instrument }} InstrumentContext */

export {};
