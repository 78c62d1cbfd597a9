// Calls to the service. Addresses are relative, so the page also works under a path prefix.

const TAB_KEY = "chipqa-token";
const TIMEOUT_MS = 6000;

/** `status` is 0 when no answer came. `fromMonitor` tells the monitor's own refusal from a proxy's. */
export class ApiError extends Error {
  constructor(status, message, fromMonitor = false) {
    super(message);
    this.status = status;
    this.fromMonitor = fromMonitor;
  }
}

/** A list gives its name once for each of its values. */
export function queryString(query) {
  const pairs = Object.entries(query).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  const text = String(new URLSearchParams(pairs.filter(([, value]) => value != null && value !== "")));
  return text && `?${text}`;
}

export const address = (path, query = {}) => `api/v1/${path}${queryString(query)}`;
export const streamPath = (name) => `streams/${encodeURIComponent(name)}`;

export const keepTabKey = (key) => sessionStorage.setItem(TAB_KEY, key);
export const forgetTabKey = () => sessionStorage.removeItem(TAB_KEY);

/** Gives the answer's JSON. With `discard`, a good answer may be anything, and only has to arrive whole. */
export async function call(method, path, { query, body, headers, discard, timeout = TIMEOUT_MS, token = sessionStorage.getItem(TAB_KEY) } = {}) {
  let response, text;
  try {
    response = await fetch(address(path, query), {
      method,
      body: body && JSON.stringify(body),
      headers: {
        ...(body && { "Content-Type": "application/json" }),
        ...(token && { Authorization: `Bearer ${token}` }),
        ...headers,
      },
      cache: "no-store",
      signal: AbortSignal.timeout(timeout),
    });
    text = await response.text();
  } catch {
    throw new ApiError(0, "The monitor did not answer.");
  }
  const answer = response.headers.get("Content-Type")?.includes("json") && text ? JSON.parse(text) : null;
  if (response.ok && (answer || !text || discard)) return answer;
  if (answer?.detail) throw new ApiError(response.status, answer.detail, true);
  throw new ApiError(response.status, `Unexpected answer from the monitor (HTTP ${response.status}).`);
}

export const get = (path, query) => call("GET", path, { query });

/** Null if there is no such thing. */
export const getOrNull = (path, query) => get(path, query).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
