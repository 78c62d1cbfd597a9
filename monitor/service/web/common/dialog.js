// A modal form. The browser's <dialog> traps the focus, closes on Escape and gives the focus back.

import { changed } from "./contact.js";
import { button, el } from "./dom.js";

let fieldCount = 0;

export const textInput = (name, attributes) =>
  el("input", { name, autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });

/** A labelled control, with an optional hint. */
export function field(label, control, hint) {
  control.id = `field-${++fieldCount}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  return el(
    "div",
    { class: "field" },
    el("label", { for: control.id }, label),
    control,
    hint && el("small", { id: `${control.id}-hint` }, hint),
  );
}

/**
 * `submit` gets the form's values. If it throws, its message is shown and the form stays as it was typed.
 * Resolves to whether it was submitted.
 */
export function openForm({ title, fields, action, submit, danger = false, required = false }) {
  const problem = el("p", { class: "banner critical", role: "alert", hidden: true });
  const cancel = !required && button("Cancel", () => dialog.close());
  const confirm = el("button", { class: danger ? "danger" : "primary" }, action);
  const form = el("form", { onsubmit }, el("h2", {}, title), fields, el("footer", {}, problem, cancel, confirm));
  const dialog = el("dialog", { "aria-label": title }, form);
  let busy = false;
  let submitted = false;

  async function onsubmit(event) {
    event.preventDefault();
    if (busy) return;
    busy = true;
    try {
      await submit(Object.fromEntries(new FormData(form)));
      submitted = true;
      dialog.close();
      changed();
    } catch (error) {
      problem.textContent = error.message;
      problem.hidden = false;
      form.elements[error.message.split(":")[0]]?.scrollIntoView({ block: "center" }); // a refusal begins with its setting's name
    }
    busy = false;
  }

  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      if (required && !submitted) return dialog.showModal();
      dialog.remove();
      resolve(submitted);
    });
  });
}

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}
