// The secret is held in memory. It is written to `sessionStorage`, to survive a reload, only if the user opts in.

import { openDialog } from "../ui/dialog.js";
import { buildButton } from "../ui/dom.js";
import { buildCheckbox, buildTextField } from "../ui/fields.js";
import { readStorage, writeStorage } from "./storage.js";

/** @import { VenueClient } from "../wire/reconnect.js" */
/** @import { Credentials } from "../wire/login.js" */

/** @returns {Credentials | undefined} */
export const loadLogin = () => readStorage("sessionStorage", "login");

export const clearLogin = () => writeStorage("sessionStorage", "login", undefined);

/** @param {VenueClient} client */
function openLoginDialog(client) {
  const [key, secret] = [buildTextField("API key"), buildTextField("Secret", { type: "password" })];
  const persist = buildCheckbox("Stay logged in when this tab reloads");
  openDialog({
    title: "Log in",
    text: "The secret signs your login here in the page, and is never sent.",
    fields: [key, secret, persist],
    confirm: "Log in",
    async run() {
      const credentials = { apiKey: key.read(), secret: secret.read() };
      await client.logIn(credentials);
      if (persist.input.checked) writeStorage("sessionStorage", "login", credentials);
      return undefined;
    },
  });
}

/** @param {VenueClient} client */
export const buildLoginButton = (client) => buildButton("Log in", () => openLoginDialog(client), { class: "primary" });

/** @param {VenueClient} client */
export function buildLogoutButton(client) {
  return buildButton("Log out", () => {
    clearLogin();
    client.logOut();
  });
}
