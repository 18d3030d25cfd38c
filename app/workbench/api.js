// Calls to the service. Paths are relative, so the page also works under a proxy's prefix.

// Held in memory only: the key never reaches storage, the address bar or the curl command.
let apiKey = "";

export function setKey(key) {
  apiKey = key.trim();
}

export class ServiceError extends Error {
  constructor({ status, detail, errors = [] }) {
    super(detail);
    this.status = status;
    this.faults = errors;
  }
}

/** GET, or POST if there is a body. Throws a ServiceError, unless the signal aborted it. */
export async function call(path, body, signal) {
  const headers = { "Content-Type": "application/json", ...(apiKey && { "X-API-Key": apiKey }) };
  const options = body ? { method: "POST", body: JSON.stringify(body) } : {};
  let response, answer;
  try {
    response = await fetch(path, { ...options, headers, signal });
    answer = await response.json();
  } catch (error) {
    signal?.throwIfAborted();
    throw new ServiceError({ detail: `No answer from the service: ${error.message}` });
  }
  if (!response.ok) throw new ServiceError(answer);
  return answer;
}

/** A function that gives a new signal each time, and aborts the one before. */
export function latestOnly() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}

export function curlCommand({ product, ...body }) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  // JSON escapes the line ends inside its strings, so only the layout is touched.
  const oneLine = (value) => JSON.stringify(value, null, 1).replace(/,\n */g, ", ").replace(/\n */g, "");
  const members = Object.entries(body).map(([name, value]) => `    "${name}": ${oneLine(value)}`);
  return [
    `curl ${quoted(new URL(`v1/price/${product}`, document.baseURI).href)}`,
    "-H 'Content-Type: application/json'",
    ...(apiKey ? ['-H "X-API-Key: $PRICER_API_KEY"'] : []),
    `-d ${quoted(`{\n${members.join(",\n")}\n  }`)}`,
  ].join(" \\\n  ");
}
