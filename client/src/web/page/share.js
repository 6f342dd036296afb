// The sheet with a list's link, as text and as a QR code.

import { asFailure, call } from "./api.js";
import { field, find, part, sentence, setText } from "./dom.js";
import { model } from "./model.js";
import { sheet } from "./sheet.js";

/** @typedef {{link: string, qr: string[] | null, loopback_only: boolean, synced: boolean}} Shared */

/** Light modules around a code, which scanners need. */
const MARGIN = 4;

const dialog = sheet("share");
const link = field("share-link");
const viewOnly = field("share-view");
const copy = part("share-copy");

let asked = 0;

part("share-open").addEventListener("click", () => {
  part("share-access").hidden = Boolean(model.list?.read_only);
  (model.list?.read_only ? viewOnly : field("share-edit")).checked = true;
  dialog.showModal();
  fetchLink();
});
part("share-access").addEventListener("change", fetchLink);
link.addEventListener("focus", () => link.select());
copy.addEventListener("click", async () => {
  link.select();
  // On plain http there is no clipboard API.
  const written = await navigator.clipboard?.writeText(link.value).then(
    () => true,
    () => false,
  );
  if (written || document.execCommand("copy")) setText(copy, "Copied");
});

export function drawShare() {
  part("share-open").hidden = !model.list || Boolean(model.list.closed);
}

async function fetchLink() {
  const turn = ++asked;
  // The last link may give more than the one that is asked for now.
  show(undefined, "Making the link…");
  try {
    /** @type {Shared} */
    const shared = await call("share", { list: model.list?.id, read_only: viewOnly.checked });
    if (turn === asked) show(shared, advice(shared));
  } catch (error) {
    if (turn === asked) show(undefined, sentence(asFailure(error).message));
  }
}

/** @param {Shared} shared */
function advice({ synced, loopback_only }) {
  if (!synced) return "The list’s server cannot be reached. The link will work once it can.";
  if (loopback_only) {
    return "This link works only on the machine that runs Cesto. For others, start the server with\ncesto up --listen 0.0.0.0:7460";
  }
  const right = viewOnly.checked ? "see" : "see and edit";
  return `Anyone who joins with this link, in their own Cesto, can ${right} the list.`;
}

/**
 * @param {Shared | undefined} shared
 * @param {string} words
 */
function show(shared, words) {
  link.value = shared?.link ?? "";
  copy.toggleAttribute("disabled", !shared);
  setText(copy, "Copy");
  setText(part("share-advice"), words);
  const rows = shared?.qr ?? [];
  const size = rows.length + 2 * MARGIN;
  const squares = rows.flatMap((row, y) =>
    [...row].map((dark, x) => (dark === "1" ? `M${x} ${y}h1v1h-1z` : "")),
  );
  const code = find("#share-code", SVGElement);
  code.classList.toggle("blank", !rows.length);
  code.setAttribute("viewBox", `${-MARGIN} ${-MARGIN} ${size} ${size}`);
  code.firstElementChild?.setAttribute("d", squares.join(""));
}
