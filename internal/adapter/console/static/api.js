// The console's side of the API. The token stays in this tab, and travels only in a header.

export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {Problem} problem
   */
  constructor(status, problem) {
    super(problem.message);
    this.status = status;
  }
}

/** @param {string} token */
export function setToken(token) {
  sessionStorage.setItem("token", token);
}

export function hasToken() {
  return Boolean(sessionStorage.getItem("token"));
}

/**
 * @param {string} path
 * @param {AbortSignal} signal
 * @param {Cancel} [body]
 */
export async function send(path, signal, body) {
  const headers = new Headers(body ? { "Content-Type": "application/json" } : {});
  if (hasToken()) headers.set("Authorization", `Bearer ${sessionStorage.getItem("token")}`);
  const response = await fetch(path, { method: body ? "POST" : "GET", headers, signal, body: body && JSON.stringify(body) });
  if (response.ok) return response;
  throw new Refusal(response.status, await response.json().catch(() => ({ code: "", message: `The server answered ${response.status}.` })));
}

/**
 * @template T
 * @param {string} path
 * @param {Cancel} [body]
 * @returns {Promise<T>}
 */
async function ask(path, body) {
  return (await send(path, AbortSignal.timeout(15_000), body)).json();
}

/** @param {Unit} unit */
function pathOf(unit) {
  return unit.users ? `v1/pairs/${unit.users.map(encodeURIComponent).join("/")}` : `v1/groups/${encodeURIComponent(unit.id)}`;
}

/** @returns {Promise<Caller>} */
export function caller() {
  return ask("v1/caller");
}

/**
 * @param {Record<string, string>} query
 * @returns {Promise<Audit>}
 */
export function audit(query) {
  return ask(`v1/audit?${new URLSearchParams(query)}`);
}

/**
 * @param {Unit} unit
 * @param {Cancel} request
 * @returns {Promise<Outcome>}
 */
export function cancel(unit, request) {
  return ask(`${pathOf(unit)}/cancel`, request);
}
