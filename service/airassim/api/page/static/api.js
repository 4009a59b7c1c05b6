// Requests to the service. URLs are relative, so that the page works under any prefix.

export function buildUrl(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

/** Fetch a reply, and return its JSON and its ETag. */
export async function getWithETag(path, query) {
  const reply = await fetch(buildUrl(path, query), { signal: AbortSignal.timeout(60_000) })
    .catch(() => Promise.reject(new Error("the service does not answer")));
  if (reply.ok) return [await reply.json(), reply.headers.get("ETag")];
  const problem = await reply.json().catch(() => ({}));
  throw new Error(problem.detail ?? `the service answered with status ${reply.status}`);
}

export const get = async (path, query) => (await getWithETag(path, query))[0];

/** Return a function that caches its latest result for as long as it is given the same key. */
export function cacheLatest() {
  let cachedKey, result;
  return (key, load) => {
    if (JSON.stringify(key) !== cachedKey) {
      cachedKey = JSON.stringify(key);
      const promise = (result = load());
      promise.catch(() => { if (result === promise) cachedKey = undefined; });
    }
    return result;
  };
}
