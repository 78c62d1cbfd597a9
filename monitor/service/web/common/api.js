// Calls to the service. Addresses are relative, so the page also works under a path prefix.

const TOKEN = "chipqa-token";
const TIMEOUT_MS = 6000;

/** `status` is 0 when no answer came. */
export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function queryString(query) {
  const text = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value != null && value !== "")));
  return text && `?${text}`;
}

export const address = (path, query = {}) => `api/v1/${path}${queryString(query)}`;
export const streamPath = (name) => `streams/${encodeURIComponent(name)}`;

export const keepToken = (token) => sessionStorage.setItem(TOKEN, token);
export const forgetToken = () => sessionStorage.removeItem(TOKEN);

export async function call(method, path, { query, body, headers, timeout = TIMEOUT_MS, token = sessionStorage.getItem(TOKEN) } = {}) {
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
  if (response.ok && (answer || !text)) return answer;
  throw new ApiError(response.status, answer?.detail ?? `Unexpected answer from the monitor (HTTP ${response.status}).`);
}

export const get = (path, query) => call("GET", path, { query });
