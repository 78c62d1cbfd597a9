// Signing in. The service's cookie allows reading only; a key that allows changes stays in this tab.
// Signing out in any tab ends the cookie, and with it every tab's key.

import { call, forgetTabKey, get, keepTabKey } from "./api.js";
import { poll } from "./contact.js";
import { field, openForm } from "./dialog.js";
import { byId, el } from "./dom.js";

const otherTabs = new BroadcastChannel(`chipqa ${location.pathname}`);

/** Resolves once the service has answered and the user may read. */
export async function startSession() {
  byId("sign-in").addEventListener("click", () => askForToken({ required: false }));
  byId("sign-out").addEventListener("click", signOut);
  otherTabs.addEventListener("message", () => {
    forgetTabKey();
    location.reload();
  });
  const answered = new AbortController();
  const allowed = await new Promise((resolve) => {
    addEventListener("unauthorised", () => resolve(null), { signal: answered.signal });
    poll(async () => resolve(await currentSession()), 2, answered.signal);
  });
  answered.abort();
  if (allowed) show(allowed);
  else await askForToken({ required: true });
}

/** This tab's key may be from before a sign-out, and the browser may have signed in again since. */
function currentSession() {
  return get("session").catch((error) => {
    if (error.status !== 401) throw error;
    forgetTabKey();
    return get("session");
  });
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
    keepTabKey((await call("POST", "session", { token })).tab_key ?? "");
  } catch (error) {
    throw error.status === 401 ? wrong : error;
  }
  show(await get("session"));
}

async function signOut() {
  const submit = async () => {
    await call("DELETE", "session");
    otherTabs.postMessage("signed out");
    location.reload();
  };
  forgetTabKey();
  const fields = el("p", {}, "The monitor did not answer, so this browser is still signed in.");
  await submit().catch(() => openForm({ title: "Not signed out", fields, action: "Try again", submit }));
}

function show({ access, token_required }) {
  document.body.dataset.access = access;
  byId("sign-in").hidden = access === "write";
  byId("sign-out").hidden = !token_required;
}
