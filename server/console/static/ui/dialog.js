import { describeError } from "../wire/errors.js";
import { buildButton, el, ignoreRepeats } from "./dom.js";
import { showToast } from "./toasts.js";

/**
 * Opens a confirmation dialog. If `run` fails, the dialog stays open and shows the error.
 * @param {object} options
 * @param {string} options.title
 * @param {string} [options.text]
 * @param {{ element: HTMLElement }[]} [options.fields]
 * @param {string} options.confirm The button's label.
 * @param {boolean} [options.isDestructive] Whether the action is irreversible.
 * @param {() => Promise<string | undefined>} options.run Returns the success message.
 */
export function openDialog({ title, text, fields = [], confirm, isDestructive, run }) {
  const errorText = el("p", { class: "error", role: "alert" });
  const back = buildButton("Back", () => dialog.close(), { autofocus: isDestructive && !fields.length });
  const submit = el("button", { class: isDestructive ? "primary destructive" : "primary" }, confirm);
  const content = [el("h2", {}, title), text && el("p", {}, text), ...fields.map((field) => field.element)];
  const form = el("form", { novalidate: true }, ...content, errorText, el("footer", {}, back, submit));
  const dialog = el("dialog", { "aria-label": title }, ignoreRepeats(form));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (submit.disabled) return;
    submit.disabled = true;
    errorText.textContent = "";
    try {
      const message = await run();
      dialog.close();
      if (message) showToast(message);
    } catch (error) {
      if (dialog.open) errorText.textContent = describeError(error);
      else showToast(describeError(error), "failed");
    } finally {
      submit.disabled = false;
    }
  });
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
}
