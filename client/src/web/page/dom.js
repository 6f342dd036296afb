// Makes and finds elements. Text only ever becomes text nodes.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {...(Node | string)} children
 */
export function make(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/**
 * @template {Element} Kind
 * @param {string} selector
 * @param {new () => Kind} kind
 * @param {ParentNode} within
 */
export function find(selector, kind, within = document) {
  const node = within.querySelector(selector);
  if (node instanceof kind) return node;
  throw new Error(`the page has no ${selector}`);
}

/** @param {string} id */
export const part = (id) => find(`#${id}`, HTMLElement);
/** @param {string} id */
export const field = (id) => find(`#${id}`, HTMLInputElement);

/** @param {string} name One of the symbols in index.html. */
export function icon(name) {
  const namespace = "http://www.w3.org/2000/svg";
  const svg = document.createElementNS(namespace, "svg");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(namespace, "use")).setAttribute("href", `#i-${name}`);
  return svg;
}

/**
 * @param {Record<string, string>} attributes
 * @param {() => void} pressed
 * @param {...(Node | string)} children
 */
export function button(attributes, pressed, ...children) {
  const node = make("button", { type: "button", ...attributes }, ...children);
  node.addEventListener("click", pressed);
  return node;
}

/**
 * @param {string} id
 * @param {() => unknown} submitted
 */
export function onSubmit(id, submitted) {
  part(id).addEventListener("submit", (event) => {
    event.preventDefault();
    submitted();
  });
}

/**
 * Leaves equal text alone, which a screen reader would otherwise say again.
 * @param {Element} node
 * @param {string} text
 */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/**
 * Gives `parent` these children, and leaves alone those that are in place.
 * @param {Element} parent
 * @param {Element[]} children
 */
export function setChildren(parent, children) {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = child.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

/** @type {WeakMap<Element, string>} */
const drawn = new WeakMap();

/**
 * Builds the children of `parent` anew only if `from` has changed, so that a tap or the focus on
 * one of them outlasts news of something else.
 * @param {Element} parent
 * @param {unknown} from
 * @param {() => (Node | string)[]} build
 */
export function redraw(parent, from, build) {
  const signature = JSON.stringify(from);
  if (drawn.get(parent) !== signature) parent.replaceChildren(...build());
  drawn.set(parent, signature);
}

/** @param {string} text A message of the server's, which starts small and has no full stop. */
export const sentence = (text) => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
