// Requests to the daemon. Addresses are relative, so the board also works under a proxy's sub-path.

const READ_WITHIN_MS = 6000;
const CHANGE_WITHIN_MS = 120_000;
const TOKEN_KEY = "replan-token";

/** `status` is 0 if no answer came. */
export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

async function request(route, query, options, withinMs) {
  const giveUp = new AbortController();
  const timer = setTimeout(() => giveUp.abort(), withinMs);
  let response, answer;
  try {
    response = await fetch(`api/v1/${route}?${new URLSearchParams(query)}`, {
      ...options,
      signal: giveUp.signal,
    });
    answer = response.status === 204 ? null : await response.json();
  } catch {
    throw new ApiError("The daemon did not answer.", 0);
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok) throw new ApiError(answer.detail, response.status);
  return answer;
}

export const get = (route, query = {}) => request(route, query, {}, READ_WITHIN_MS);

export function post(route, body, query = {}) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  if (!(body instanceof FormData)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  return request(route, query, { method: "POST", headers, body }, CHANGE_WITHIN_MS);
}

/** It is kept until the tab is closed. */
export const keepToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);
