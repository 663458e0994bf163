// Calls to the gateway.

/** `status` is 0 where no answer came. */
export class ApiError extends Error {
  constructor(status, reasons) {
    super(reasons.join("; "));
    this.status = status;
    this.reasons = reasons;
  }
}

/** A template tag that escapes what is put in: path`tanks/${id}/hold`. */
export const path = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));

// `crypto.randomUUID` is missing on plain HTTP.
export const newId = () => Array.from(crypto.getRandomValues(new Uint32Array(3)), (n) => n.toString(36)).join("");

export async function call(method, route, { query = {}, body, key, seconds = 30 } = {}) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null && value !== ""));
  let response, text;
  try {
    response = await fetch(`/v1/${route}?${search}`.replace(/\?$/, ""), {
      method,
      body: body === undefined || typeof body === "string" || body instanceof Blob ? body : JSON.stringify(body),
      headers: { "Content-Type": "application/json", ...(key && { "Idempotency-Key": key }) },
      signal: AbortSignal.timeout(seconds * 1000),
    });
    text = await response.text();
  } catch {
    throw new ApiError(0, ["Ullage did not answer"]);
  }
  let answer;
  try {
    answer = response.status === 204 ? {} : JSON.parse(text);
  } catch {
    // A proxy or a captive portal has answered in the gateway's place.
    throw new ApiError(0, [`Ullage could not be reached (${response.status})`]);
  }
  if (response.ok) return { answer, status: response.status, date: Date.parse(response.headers.get("date")) };
  const reasons = answer.reasons ?? answer.rejected?.map((one) => one.reason) ?? [answer.detail ?? response.statusText];
  throw new ApiError(response.status, reasons);
}

export const get = async (route, query) => (await call("GET", route, { query })).answer;
export const list = async (route, query) => (await get(route, { limit: 10000, ...query })).items;
