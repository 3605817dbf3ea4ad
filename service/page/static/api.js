// The REST interface, with the token that it may need.

import { path } from "./address.js";
import { askForToken, keepToken, token } from "./token.js";

const PATIENCE = 20_000; // milliseconds
const GATEWAY_FAILURES = [502, 504];

/** The service said no. The message is its sentence. */
export class Refusal extends Error {
  constructor(status, detail) {
    super(detail.replace(/^./, (letter) => letter.toUpperCase()));
    this.status = status;
  }
}

export class Unreachable extends Error {
  message = "The service does not answer";
}

/** Tell what the user should be shown from a bug in the page. */
export const isFailure = (error) => error instanceof Refusal || error instanceof Unreachable;

let clockOffset = 0;

/** Return the service's Unix time: the operator's computer may be set differently. */
export const now = () => Date.now() / 1000 + clockOffset;

export const setup = () => request("page/setup.json").then(readJson);
export const get = (parts, query) => request(address(parts, query)).then(readJson);
export const post = (parts, body) => request(address(parts), "POST", body).then(readJson);
export const remove = (parts) => request(address(parts), "DELETE");

/** A plain link could not carry the token. */
export async function download(parts, query) {
  const response = await request(address(parts, query), "GET", undefined, null);
  const link = document.createElement("a");
  link.download = response.headers.get("content-disposition").match(/filename="(.*)"/)[1];
  link.href = URL.createObjectURL(await response.blob().catch(unreachable));
  link.click();
  URL.revokeObjectURL(link.href);
}

const address = (parts, query) => `api/v1/${path(parts, query)}`;
const readJson = (response) => response.json().catch(unreachable);

function unreachable() {
  throw new Unreachable();
}

async function request(url, method = "GET", body = undefined, patience = PATIENCE) {
  // A new token is kept only once it works, so that a typing mistake does not cost the old one.
  for (let tried = token(), offered = null; ;) {
    const response = await fetch(url, {
      method,
      headers: { ...authorization(tried), ...(body && { "content-type": "application/json" }) },
      body: JSON.stringify(body),
      signal: patience && AbortSignal.timeout(patience),
    }).catch(unreachable);
    if (GATEWAY_FAILURES.includes(response.status)) unreachable();
    const sent = Date.parse(response.headers.get("date"));
    if (sent) clockOffset = (sent - Date.now()) / 1000;
    const lacksToken = response.status === 401 || (response.status === 403 && tried);
    if (offered && !lacksToken) keepToken(offered);
    if (response.ok) return response;
    const { detail = response.statusText } = await response.json().catch(() => ({}));
    const refusal = new Refusal(response.status, detail);
    if (!lacksToken) throw refusal;
    tried = offered = await askForToken(refusal.message, { toRead: method === "GET" });
    if (!tried) throw refusal;
  }
}

function authorization(secret) {
  // A header is bytes, and the service compares them with the token in UTF-8.
  const bytes = String.fromCharCode(...new TextEncoder().encode(secret));
  return secret ? { authorization: `Bearer ${bytes}` } : {};
}
