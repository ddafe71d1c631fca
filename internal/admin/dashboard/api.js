// Calls the admin API, with the token that this tab has been given.

const tokenKey = "ravencache.token";
const timeoutMs = 15000;

export class Unauthorized extends Error {}

export const hasToken = () => sessionStorage.getItem(tokenKey) !== null;
export const setToken = (token) => sessionStorage.setItem(tokenKey, token);
export const forgetToken = () => sessionStorage.removeItem(tokenKey);

// A header field takes bytes, one to a character.
const utf8 = (text) => String.fromCharCode(...new TextEncoder().encode(text));

export async function get(path) {
  const headers = hasToken() ? { Authorization: `Bearer ${utf8(sessionStorage.getItem(tokenKey))}` } : {};
  const response = await fetch(path, { headers, signal: AbortSignal.timeout(timeoutMs) }).catch(() => {
    throw new Error("The node does not answer");
  });
  if (response.status === 401) throw new Unauthorized("The token is missing or wrong");
  if (response.ok) return response.json();
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.error ?? `The node answers with status ${response.status}`);
}
