// Asking the service. Addresses are relative, so that the page works under any prefix.

export function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

/** The reply's JSON and its ETag. */
export async function getTagged(path, query) {
  const reply = await fetch(address(path, query), { signal: AbortSignal.timeout(60_000) })
    .catch(() => Promise.reject(new Error("the service does not answer")));
  if (reply.ok) return [await reply.json(), reply.headers.get("ETag")];
  const problem = await reply.json().catch(() => ({}));
  throw new Error(problem.detail ?? `the service answered with status ${reply.status}`);
}

export const get = async (path, query) => (await getTagged(path, query))[0];

/** A function that keeps its latest answer for as long as it is given the same key. */
export function remembering() {
  let known, answer;
  return (key, ask) => {
    if (JSON.stringify(key) !== known) {
      known = JSON.stringify(key);
      const mine = (answer = ask());
      mine.catch(() => { if (answer === mine) known = undefined; });
    }
    return answer;
  };
}
