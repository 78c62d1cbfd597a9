// Adding, changing and removing a stream.

import { call, get, streamPath } from "../common/api.js";
import { field, openForm, textInput as input } from "../common/dialog.js";
import { el, select } from "../common/dom.js";
import { splitTags } from "../common/format.js";

const HIDDEN = "***";
const PROFILES = [
  ["", "As the monitor's defaults"],
  ["default", "Default: five frames a second"],
  ["full", "Full: every frame"],
  ["light", "Light: a few frames every few seconds"],
  ["patrol", "Patrol: a short visit every few minutes"],
];

const textarea = (name) => el("textarea", { name, rows: 4, spellcheck: "false" });

/** `stream` is null for a new one. Secrets never reach the page: each shows as ***, which keeps what is stored. */
export function editStream(stream) {
  const keepLogin = el("label", { class: "tick" }, input("keepLogin", { type: "checkbox", checked: true }), "Keep the stored user name and password");
  const boxes = el("fieldset", {}, fields(stream, keepLogin));
  const box = (name) => boxes.elements[name];
  let base = stream;
  for (const [name, text] of Object.entries(textsOf(stream))) box(name).value = text;
  keepLogin.hidden = !stream?.has_login;

  async function submit(values) {
    const headers = base ? { "If-Match": base.etag } : { "If-None-Match": "*" };
    try {
      await call("PUT", streamPath(base?.name ?? values.name), { body: settingsFrom(values, base), headers });
    } catch (error) {
      throw error.status === 412 && base ? new Error(await takeInOthersChanges(error)) : error;
    }
  }

  /** Fills the boxes that the user has not touched with what a colleague has saved, and says what that was. */
  async function takeInOthersChanges(refusal) {
    const latest = await get(streamPath(base.name)).catch((error) => Promise.reject(error.status === 404 ? refusal : error));
    const [old, theirs] = [textsOf(base), textsOf(latest)];
    const changes = Object.keys(old).filter((name) => old[name] !== theirs[name]).map((name) => {
      const label = box(name).labels[0].textContent;
      if (box(name).value === old[name]) box(name).value = theirs[name];
      return box(name).value === theirs[name] ? `${label} now shows their change.` : `They set ${label} to “${theirs[name]}”, which yours would replace.`;
    });
    base = latest;
    keepLogin.hidden = !latest.has_login;
    return `Not saved: somebody else has changed this stream. ${changes.join(" ") || "They changed a password, a key or a header."} Check it, and save again.`;
  }

  return openForm({ title: stream ? `Edit ${stream.name}` : "Add a stream", fields: boxes, action: stream ? "Save" : "Add", submit });
}

function fields(stream, keepLogin) {
  return [
    !stream &&
      field(
        "Name",
        input("name", { required: true, maxlength: 64, pattern: "[A-Za-z0-9][A-Za-z0-9_.\\-]*" }),
        "Letters, digits, dots, dashes and underscores.",
      ),
    field(
      "URL",
      input("url", { required: true, inputmode: "url", placeholder: "rtmp://host/live/key" }),
      stream ? `Each ${HIDDEN} keeps a stored key or token.` : "RTMP, HLS, DASH, SRT, RTSP or UDP; rtmp+listen://HOST:PORT/APP waits for a push.",
    ),
    keepLogin,
    field("Title", input("title", { maxlength: 200 }), "Optional: shown in place of the name."),
    field("Tags", input("tags", { placeholder: "news, hd" }), "With commas between. They filter, route messages and choose what a silence covers."),
    field("Profile", select({ name: "profile" }, PROFILES)),
    field("Reference", input("reference"), "Optional: the stream that this one is transcoded from."),
    el(
      "details",
      { open: stream?.header_names.length > 0 },
      el("summary", {}, "More settings"),
      field("Model", input("model", { placeholder: "default" })),
      field("Variant", input("variant", { placeholder: "highest" }), "highest, lowest, a height such as 720p, or all for the whole ladder."),
      field("HTTP headers", textarea("headers"), `One “Name: value” a line.${stream ? ` ${HIDDEN} keeps the stored value.` : ""}`),
      field("Other settings", textarea("others"), 'Any other stream setting, as JSON: {"window_seconds": 10}'),
    ),
  ];
}

/** What each box holds for a stream, by the box's name. */
function textsOf(stream) {
  const { title, tags, profile, reference, model, variant, ...others } = stream?.settings ?? {};
  const texts = {
    url: stream?.url,
    title,
    tags: tags?.join(", "),
    profile,
    reference,
    model,
    variant,
    headers: stream?.header_names.map((name) => `${name}: ${HIDDEN}`).join("\n"),
    others: Object.keys(others).length ? JSON.stringify(others, null, 2) : "",
  };
  return Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, text ?? ""]));
}

function settingsFrom(values, stream) {
  const settings = parseObject(values.others);
  for (const key of ["url", "title", "profile", "reference", "model", "variant"]) {
    if (values[key].trim()) settings[key] = values[key].trim();
  }
  // Asking for the login outright makes the service refuse, where a new host would make it drop the login.
  if (stream?.has_login) settings.url = settings.url?.replace(/^([^:/]+:\/\/)(?![^/?#]*@)/, `$1${values.keepLogin ? HIDDEN : ""}@`);
  const tags = stream?.settings.tags;
  if (values.tags === tags?.join(", ")) settings.tags = tags; // one from the API may hold a comma
  else if (values.tags.trim()) settings.tags = splitTags(values.tags);
  if (values.headers.trim() || stream?.header_names.length) settings.headers = parseHeaders(values.headers);
  return settings;
}

function parseObject(text) {
  let value;
  try {
    value = JSON.parse(text.trim() || "{}");
  } catch (error) {
    throw new Error(`Other settings is not valid JSON: ${error.message}`);
  }
  if (value?.constructor !== Object) throw new Error("Other settings must be a JSON object, in braces.");
  return value;
}

function parseHeaders(text) {
  const lines = text.split("\n").filter((line) => line.trim());
  const pairs = lines.map((line, index) => {
    const match = line.match(/^([^:]+):(.*)/);
    if (!match) throw new Error(`HTTP header ${index + 1} must look like “Name: value”.`);
    return [match[1].trim(), match[2].trim()];
  });
  return Object.fromEntries(pairs);
}

export async function removeStream(name) {
  const removed = await openForm({
    title: `Remove ${name}?`,
    fields: el("p", {}, "The monitor will stop watching it, and forget its URL and settings."),
    action: "Remove",
    danger: true,
    submit: () => call("DELETE", streamPath(name)),
  });
  if (removed) location.hash = "#/";
}
