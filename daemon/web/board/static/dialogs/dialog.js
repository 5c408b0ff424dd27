// What the dialogs share: the frame, sending with the token, and telling the outcome.

import { ApiError, keepToken, post } from "../common/api.js";
import { byId, capitalised, el, fill } from "../common/dom.js";
import { icon } from "../common/icons.js";
import { holdClock } from "../planner/simulation.js";

const TOAST_MS = 6000;
let toastTimer = 0;

export function toast(text, tone = "plain") {
  fill(byId("toast"), el(`p.${tone}`, capitalised(text)));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(byId("toast")), TOAST_MS);
}

export const field = (label, ...inputs) => el("label.field", el("span", label), inputs);
export const options = (values, chosen) =>
  values.map((value) => el("option", { value, selected: value === chosen }, value));

export class Dialog {
  result = el("div.result", { "aria-live": "polite" });
  #attempts = 0;

  /** `submit` is called with the button that was pressed. */
  constructor(title, fields, buttons, submit) {
    const cancel = el("button", { type: "button", onclick: () => this.close() }, "Cancel");
    this.form = el(
      "form",
      el("h2", title),
      el("div.fields", fields),
      this.result,
      el("footer", cancel, buttons),
    );
    this.form.onsubmit = (event) => {
      event.preventDefault();
      if (!this.form.ariaBusy) submit(event.submitter);
    };
    this.node = document.body.appendChild(el("dialog", { "aria-label": title }, this.form));
    const release = holdClock();
    this.closed = new Promise((resolve) => (this.node.onclose = resolve)).then(() => {
      this.node.remove();
      release();
    });
    this.node.showModal();
  }

  close() {
    this.node.close();
  }

  /** What is shown, and whatever answer is still to come, no longer fits the fields. */
  forget() {
    this.#attempts += 1;
    this.form.ariaBusy = null;
    fill(this.result);
  }

  /** Shows `waiting`, asks, and then shows what `show` makes of the answer, or else the refusal. */
  async attempt(waiting, ask, show) {
    const attempt = ++this.#attempts;
    this.form.ariaBusy = "true";
    fill(this.result, el("p.muted", waiting));
    try {
      const answer = await ask();
      if (attempt === this.#attempts) fill(this.result, show(answer));
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (attempt === this.#attempts) fill(this.result, el("p.problem", icon("late"), error.message));
    } finally {
      if (attempt === this.#attempts) this.form.ariaBusy = null;
    }
  }

  /** Sends a change; once it is journalled, the dialog closes. */
  commit(route, bodyOf, done) {
    return this.attempt(
      "Sending…",
      () => send(route, bodyOf()),
      () => {
        this.close();
        toast(done);
      },
    );
  }
}

async function askForToken(wasWrong) {
  const input = el("input", { type: "password", required: true, pattern: "[ -~]+", autocomplete: "off" });
  let given = false;
  const dialog = new Dialog(
    "This needs the daemon's token",
    field("Token", input),
    el("button.primary", "Go on"),
    () => {
      keepToken(input.value.trim());
      given = true;
      dialog.close();
    },
  );
  const about = "Whoever runs the daemon has it. It is kept until you close this tab.";
  fill(
    dialog.result,
    wasWrong ? el("p.problem", icon("late"), "That was not the token.") : el("p.muted", about),
  );
  await dialog.closed;
  return given;
}

export async function send(route, body, query) {
  for (let tries = 0; ; tries++) {
    try {
      return await post(route, body, query);
    } catch (error) {
      if (error.status !== 401) throw error;
      if (!(await askForToken(tries > 0)))
        throw new ApiError("Nothing was done, as no token was given.", 401);
    }
  }
}
