// Calls to the service. Paths are relative, so the page also works under a proxy's prefix.

// Held in memory only: the key never reaches storage, the address bar or the curl command.
let apiKey = "";

export function setKey(key) {
  apiKey = key.trim();
}

export class ServiceError extends Error {
  constructor({ status, code, detail, errors = [] }) {
    super(detail);
    this.status = status;
    this.code = code;
    this.faults = errors;
  }
}

/** GET, or POST if there is a body. Throws a ServiceError, unless the signal aborted it. */
async function exchange(path, body, signal, read, accept = "*/*") {
  const headers = { "Content-Type": "application/json", Accept: accept, ...(apiKey && { "X-API-Key": apiKey }) };
  const options = body ? { method: "POST", body: JSON.stringify(body) } : {};
  let problem;
  try {
    const response = await fetch(path, { ...options, headers, signal });
    if (response.ok) return await read(response);
    problem = await response.json();
  } catch (error) {
    signal?.throwIfAborted();
    problem = { detail: `No answer from the service: ${error.message}` };
  }
  throw new ServiceError(problem);
}

export const call = (path, body, signal) => exchange(path, body, signal, (response) => response.json());

export const fetchFile = (path, body) => exchange(path, body, undefined, (response) => response.blob());

/** Hands each line of the answer to `take` as it arrives. */
export function stream(path, body, signal, take) {
  async function read(response) {
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let unfinished = "";
    for (let part = await reader.read(); !part.done; part = await reader.read()) {
      const lines = (unfinished + part.value).split("\n");
      unfinished = lines.pop();
      for (const line of lines) if (line.trim()) take(JSON.parse(line));
    }
  }
  return exchange(path, body, signal, read, "application/x-ndjson");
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
