// Talking to the server. A request is { method, path, body }, which `call` sends and `curlOf` writes out.

import { parse } from "./json.js";

const KEY_ITEM = "favor.key";
let key = withStorage((storage) => storage.getItem(KEY_ITEM)) ?? "";

// A browser that blocks cookies also refuses storage. The key then lasts until a reload.
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

export const hasKey = () => key !== "";

export function setKey(text) {
  key = text;
  withStorage((storage) => storage.setItem(KEY_ITEM, text));
}

// `status` is HTTP's, or 0 if there was no answer.
export class Failure extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }

  get isFinal() {
    return this.status === 400 || this.status === 422;
  }
}

export const get = (path) => ({ method: "GET", path });
export const post = (path, body) => ({ method: "POST", path, body });
export const pathOf = (collection) => `collections/${encodeURIComponent(collection)}`;

async function exchange({ method, path, body }, signal) {
  const headers = { "Content-Type": "application/json" };
  // A header's characters are bytes.
  if (key) headers["api-key"] = String.fromCharCode(...new TextEncoder().encode(key));
  try {
    const response = await fetch(path, { method, headers, body: JSON.stringify(body), signal, cache: "no-store" });
    return [response, await response.text()];
  } catch {
    throw new Failure(`The server at ${location.host} does not answer. Is it still running?`, 0);
  }
}

// Gives { result, time }. Once `signal` is aborted it never settles, so an outdated answer cannot reach the page.
export async function call(request, signal) {
  const unlessAborted = () => signal.aborted && new Promise(() => {});
  const [{ ok, status }, text] = await exchange(request, signal).finally(unlessAborted);
  let answer;
  try {
    answer = parse(text);
  } catch {
    // Such as a proxy's error page.
  }
  if (ok && answer?.result !== undefined) return answer;
  if (status === 401) dispatchEvent(new Event("unauthorized"));
  const cause = answer?.status?.error;
  if (typeof cause !== "string") {
    throw new Failure(`The answer, with status ${status}, is not favor's. A proxy may be failing to reach it.`, status);
  }
  throw new Failure(status >= 500 ? `The server could not answer (status ${status}): ${cause}` : cause, status);
}

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

// Characters that a terminal acts on, or that hide or reorder text, are spelt out.
const HIDDEN = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;
const spelt = (text) =>
  text
    .split("")
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
    .join("");

// For a POSIX shell. The key is named, never shown.
export function curlOf({ method, path, body }) {
  const members = Object.entries(body).filter(([, value]) => value !== undefined);
  const lines = members.map(([name, value]) => `    "${name}": ${JSON.stringify(value).replace(HIDDEN, spelt)}`);
  return [
    `curl -X ${method} ${quoted(new URL(path, location.href).href)}`,
    ...(key ? ['-H "api-key: $FAVOR_API_KEY"'] : []),
    "-H 'Content-Type: application/json'",
    `-d ${quoted(`{\n${lines.join(",\n")}\n  }`)}`,
  ].join(" \\\n  ");
}
