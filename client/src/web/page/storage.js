// What the browser keeps across reloads, and shares between tabs. It may be full or switched off.

const PREFIX = "cesto:1:";

/**
 * @param {string} key
 * @returns {unknown}
 */
export function read(key) {
  try {
    return JSON.parse(localStorage.getItem(PREFIX + key) ?? "null");
  } catch {
    return null;
  }
}

/**
 * Returns whether it worked.
 * @param {string} key
 * @param {unknown} value Null removes the key.
 */
export function write(key, value) {
  try {
    if (value === null) localStorage.removeItem(PREFIX + key);
    else localStorage.setItem(PREFIX + key, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

/** @param {string} start */
export function keys(start) {
  try {
    const ours = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX + start));
    return ours.map((key) => key.slice(PREFIX.length));
  } catch {
    return [];
  }
}

/** @param {(key: string) => void} written Called when another tab writes. */
export function follow(written) {
  addEventListener("storage", ({ key }) => written(key?.slice(PREFIX.length) ?? ""));
}
