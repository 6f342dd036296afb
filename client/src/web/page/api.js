// Calls to the server. Paths are relative, so each carries the token that is in the page's own.

const PATIENCE_MS = 10_000;
const NO_SIGNAL = "this needs a connection, and there is none; try again when there is";

export class Failure extends Error {
  /**
   * @param {number} status 0 if the answer, if any, was not the server's own.
   * @param {string} cause
   */
  constructor(status, cause) {
    super(cause);
    this.status = status;
  }

  /** Whether the server said no to this very request, and would again. */
  get isFinal() {
    return [400, 409, 413, 422].includes(this.status);
  }
}

/** @param {unknown} error */
export const asFailure = (error) => (error instanceof Failure ? error : new Failure(0, NO_SIGNAL));

/**
 * @template Answer
 * @param {string} route
 * @param {object} [body]
 * @returns {Promise<Answer>}
 */
export async function call(route, body) {
  const post = body && {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  };
  const response = await fetch(`api/${route}`, {
    ...post,
    redirect: "error",
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  // A proxy may have a lower limit than the server.
  if (response.status === 413) throw new Failure(413, "that is too much at once; send less");
  // A shop's Wi-Fi may answer with its sign-in page, which is no JSON and so counts as no signal.
  const answer = await response.json();
  if (response.ok) return answer;
  throw typeof answer.error === "string"
    ? new Failure(response.status, answer.error)
    : asFailure(null);
}
