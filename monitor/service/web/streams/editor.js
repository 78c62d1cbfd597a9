// Adding, changing and removing a stream.

import { call, streamPath } from "../common/api.js";
import { field, openForm, textInput as input } from "../common/dialog.js";
import { el, select } from "../common/dom.js";
import { splitTags } from "../common/format.js";

const PROFILES = [
  ["", "As the monitor's defaults"],
  ["default", "Default: five frames a second"],
  ["full", "Full: every frame"],
  ["light", "Light: a few frames every few seconds"],
];

const textarea = (name, text) => el("textarea", { name, rows: 4, spellcheck: "false" }, text);

/** `stream` is null for a new one. Secrets never reach the page, so an empty URL or header box keeps what is stored. */
export function editStream(stream) {
  const { title, tags, profile, reference, model, variant, ...others } = stream?.settings ?? {};
  const stored = stream?.header_names ?? [];
  const fields = [
    !stream &&
      field(
        "Name",
        input("name", { required: true, maxlength: 64, pattern: "[A-Za-z0-9][A-Za-z0-9_.\\-]*" }),
        "Letters, digits, dots, dashes and underscores.",
      ),
    field(
      "URL",
      input("url", { required: !stream, inputmode: "url", placeholder: stream?.url ?? "rtmp://host/live/key" }),
      stream ? "Leave it empty to keep the stored URL." : "RTMP, HLS, DASH, SRT, RTSP or UDP; rtmp+listen://HOST:PORT/APP waits for a push.",
    ),
    field("Title", input("title", { value: title, maxlength: 200 }), "Optional: shown in place of the name."),
    field("Tags", input("tags", { value: tags?.join(", "), placeholder: "news, hd" }), "With commas between. They filter, route messages and choose what a silence covers."),
    field("Profile", select({ name: "profile" }, PROFILES, profile)),
    field("Reference", input("reference", { value: reference }), "Optional: the stream that this one is transcoded from."),
    el(
      "details",
      {},
      el("summary", {}, "More settings"),
      field("Model", input("model", { value: model, placeholder: "default" })),
      field("Variant", input("variant", { value: variant, placeholder: "highest" }), "highest, lowest, a height such as 720p, or all for the whole ladder."),
      field(
        "HTTP headers",
        textarea("headers", ""),
        `One “Name: value” a line.${stored.length ? ` Leave it empty to keep ${stored.join(", ")}.` : ""}`,
      ),
      stored.length > 0 && el("label", {}, input("dropHeaders", { type: "checkbox" }), " Remove the stored headers"),
      field(
        "Other settings",
        textarea("others", Object.keys(others).length ? JSON.stringify(others, null, 2) : ""),
        'Any other stream setting, as JSON: {"window_seconds": 10}',
      ),
    ),
  ];
  return openForm({
    title: stream ? `Edit ${stream.name}` : "Add a stream",
    fields,
    action: stream ? "Save" : "Add",
    submit: (values) =>
      call("PUT", streamPath(stream?.name ?? values.name), {
        body: settingsFrom(values, tags),
        headers: stream ? {} : { "If-None-Match": "*" },
      }),
  });
}

function settingsFrom(values, tags) {
  const settings = parseObject(values.others);
  for (const key of ["url", "title", "profile", "reference", "model", "variant"]) {
    if (values[key].trim()) settings[key] = values[key].trim();
  }
  if (values.tags === tags?.join(", ")) settings.tags = tags; // one from the API may hold a comma
  else if (values.tags.trim()) settings.tags = splitTags(values.tags);
  if (values.headers.trim() || values.dropHeaders) settings.headers = parseHeaders(values.headers);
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
