// Calls the admin API of the server that the page came from.

const tokenKey = 'tutti.token';
const readLimit = 10_000;
// A change waits up to 15 s for the agents to prepare, and 30 s for the cut.
const changeLimit = 60_000;
const pageSize = 1000;
const maxPages = 10;

export const maxListed = pageSize * maxPages;

/** A request that failed. */
export class ApiError extends Error {
  /**
   * @param {number} status HTTP's, or 0 if no answer came.
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  /** Whether the server, or a proxy in front of it, says nothing about the request itself. */
  get isOutage() {
    return [0, 502, 503, 504].includes(this.status);
  }
}

/** The token lasts as long as the tab. */
export const token = {
  get: () => sessionStorage.getItem(tokenKey),
  /** @param {string} value */
  set: (value) => sessionStorage.setItem(tokenKey, value),
  forget: () => sessionStorage.removeItem(tokenKey),
};

/**
 * @template T
 * @param {string} route Such as "agents".
 * @param {Record<string, string | number>} [query]
 * @returns {Promise<T>}
 */
export async function get(route, query = {}) {
  return JSON.parse(await getText(route, query));
}

/**
 * @param {string} route
 * @param {Record<string, string | number>} query
 */
export function getText(route, query) {
  const search = new URLSearchParams(Object.entries(query).map(([name, value]) => [name, `${value}`]));
  return send(`${route}?${search}`, readLimit);
}

/**
 * @template T
 * @param {string} route
 * @param {object} body
 * @returns {Promise<T>}
 */
export async function post(route, body) {
  return JSON.parse(await send(route, changeLimit, JSON.stringify(body)));
}

/**
 * A list's items, up to {@link maxListed}.
 * @template T
 * @param {string} route Also the name of the answer's list.
 * @returns {Promise<T[]>}
 */
export async function list(route) {
  const items = [];
  let pageToken = '';
  do {
    /** @type {Record<string, T[]> & {nextPageToken: string}} */
    const page = await get(route, { pageSize, pageToken });
    items.push(...page[route]);
    pageToken = page.nextPageToken;
  } while (pageToken && items.length < maxListed);
  return items;
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : `${error}`;
}

/**
 * @param {string} path
 * @param {number} limit Milliseconds.
 * @param {string} [body]
 */
async function send(path, limit, body) {
  const headers = new Headers(body ? { 'content-type': 'application/json' } : {});
  if (token.get()) headers.set('authorization', `Bearer ${token.get()}`);

  let response, text;
  try {
    const signal = AbortSignal.timeout(limit);
    response = await fetch(`v1/${path}`, { method: body ? 'POST' : 'GET', headers, body, signal, cache: 'no-store' });
    text = await response.text();
  } catch {
    throw new ApiError(0, `The server does not answer.${body ? ' See the history for whether it took effect.' : ''}`);
  }
  if (response.ok) return text;

  const isJson = response.headers.get('content-type')?.includes('json');
  throw new ApiError(response.status, (isJson && JSON.parse(text).message) || `HTTP status ${response.status}.`);
}
