// Signing in. The service's cookie allows reading only; the token that allows changes stays in this tab.

import { call, forgetToken, get, keepToken } from "./api.js";
import { poll } from "./contact.js";
import { field, openForm } from "./dialog.js";
import { byId, el } from "./dom.js";

/** Resolves once the service has answered and the user may read. */
export async function startSession() {
  byId("sign-in").addEventListener("click", () => askForToken({ required: false }));
  byId("sign-out").addEventListener("click", signOut);
  const answered = new AbortController();
  const allowed = await new Promise((resolve) => {
    addEventListener("unauthorised", () => resolve(null), { signal: answered.signal });
    poll(async () => resolve(await get("session")), 2, answered.signal);
  });
  answered.abort();
  if (allowed) show(allowed);
  else await askForToken({ required: true });
}

export function askForToken({ required }) {
  const input = el("input", { name: "token", type: "password", required: true, autocomplete: "current-password" });
  return openForm({
    title: "Sign in",
    fields: field("Token", input, "The monitor's security.token, or its read_token to look without changing anything."),
    action: "Sign in",
    required,
    submit: ({ token }) => signIn(token.trim()),
  });
}

async function signIn(token) {
  const wrong = new Error("That token is not valid.");
  if (!/^[ -~]+$/.test(token)) throw wrong;
  try {
    await call("POST", "session", { token });
  } catch (error) {
    throw error.status === 401 ? wrong : error;
  }
  keepToken(token);
  show(await get("session"));
}

async function signOut() {
  try {
    await call("DELETE", "session");
  } finally {
    forgetToken();
    location.reload();
  }
}

function show({ access, token_required }) {
  document.body.dataset.access = access;
  byId("sign-in").hidden = access === "write";
  byId("sign-out").hidden = !token_required;
}
