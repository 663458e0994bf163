// A form over the page. It stays open, with all that was typed, until its work has succeeded.

import { sentence } from "./format.js";
import { h, render } from "./view.js";

/**
 * `body(redraw)` gives the content. `submit(values, button)` may throw, and the reasons are shown.
 * `buttons` are the labels that submit; with none, the dialog only closes.
 */
export function ask({ title, body, buttons = [], submit, kind = "" }) {
  const dialog = document.body.appendChild(document.createElement("dialog"));
  let reasons = [],
    busy = false;
  dialog.className = kind;
  dialog.setAttribute("aria-label", title);
  dialog.onclose = () => dialog.remove();

  async function onsubmit(event) {
    event.preventDefault();
    if (busy) return;
    const values = Object.fromEntries(new FormData(event.target));
    [busy, reasons] = [true, []];
    redraw();
    try {
      await submit(values, event.submitter?.value);
      dialog.close();
    } catch (error) {
      [busy, reasons] = [false, error.reasons ?? [error.message]];
      redraw();
    }
  }

  function redraw() {
    render(
      dialog,
      h(
        "form",
        { onsubmit },
        h("h2", title),
        h("div.dialog-body", body(redraw)),
        reasons.length > 0 &&
          h(
            "div.notice.bad",
            { role: "alert" },
            reasons.map((reason) => h("p", sentence(reason))),
          ),
        h(
          "footer",
          buttons.map((label, index) =>
            h(
              "button",
              { class: !index && (kind === "danger" ? "danger" : "primary"), value: label, disabled: busy },
              label,
            ),
          ),
          h("button.back", { type: "button", onclick: () => dialog.close() }, buttons.length ? "Back" : "Close"),
        ),
      ),
    );
  }

  redraw();
  dialog.showModal();
  return dialog;
}

/** A labelled input, or a list where `options` gives [value, label] pairs. */
export function field(label, name, { options, hint, ...props } = {}) {
  const control = options
    ? h(
        "select",
        { name, ...props },
        options.map(([value, text]) => h("option", { value }, text)),
      )
    : h("input", { name, autocomplete: "off", ...(props.type === "number" && { step: "any" }), ...props });
  return h("div.field", h("label", h("span", label), control), hint && h("small", hint));
}

export const tick = (label, name, checked) => h("label.tick", h("input", { type: "checkbox", name, checked }), label);
