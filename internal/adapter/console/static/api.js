// The console's side of the API. The token stays in this tab, and travels only in a header.

export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {Problem} problem
   */
  constructor(status, problem) {
    super(problem.message);
    this.status = status;
    this.code = problem.code;
  }
}

/** @param {string} token */
export function setToken(token) {
  sessionStorage.setItem("token", token);
}

/** Forgets the token, and the ID that was typed in place of one. */
export function signOut() {
  sessionStorage.clear();
}

/** The dispatcher's own ID, where no credential gives it. */
export const typedID = {
  get: () => sessionStorage.getItem("as") ?? "",
  /** @param {string} id */
  set: (id) => sessionStorage.setItem("as", id),
};

export function hasToken() {
  return Boolean(sessionStorage.getItem("token"));
}

/**
 * @param {string} path
 * @param {AbortSignal} signal
 * @param {Cancel | Acknowledge} [body]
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
 * @param {Cancel | Acknowledge} [body]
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

/** @param {string} id */
function incidentPath(id) {
  return `v1/incidents/${encodeURIComponent(id)}`;
}

/**
 * @param {Record<string, string>} query
 * @returns {Promise<IncidentPage>}
 */
export function incidents(query) {
  return ask(`v1/incidents?${new URLSearchParams(query)}`);
}

/**
 * @param {string} id
 * @returns {Promise<IncidentRecord>}
 */
export function incident(id) {
  return ask(incidentPath(id));
}

/**
 * @param {string} id
 * @param {string} user
 * @returns {Promise<Nearest>}
 */
export function nearest(id, user) {
  return ask(`${incidentPath(id)}/nearest?${new URLSearchParams({ user })}`);
}

/**
 * @param {string} id
 * @param {Acknowledge} request
 * @returns {Promise<Outcome>}
 */
export function acknowledge(id, request) {
  return ask(`${incidentPath(id)}/acknowledge`, request);
}

/**
 * Saves an export. A plain link could not carry the token.
 * @param {string} id
 * @param {string} format
 */
export async function download(id, format) {
  const response = await send(`${incidentPath(id)}?${new URLSearchParams({ format })}`, AbortSignal.timeout(60_000));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = `incident-${id}.${format}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
