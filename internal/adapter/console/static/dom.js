// Building and updating the page. Text only ever becomes a text node.

/** @typedef {Node | string | false | undefined | null} Child */

/**
 * @param {keyof HTMLElementTagNameMap} tag
 * @param {Record<string, string | false | undefined>} attributes
 * @param {(Child | Child[])[]} children
 */
export function h(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children.flat());
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Child | Child[])[]} children
 */
export function svg(tag, attributes, ...children) {
  const texts = Object.fromEntries(Object.entries(attributes).map(([name, value]) => [name, String(value)]));
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), texts, children.flat());
}

/**
 * @template {Element} T
 * @param {T} element
 * @param {Record<string, string | false | undefined>} attributes
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "string") element.setAttribute(name, value);
  }
  element.append(...nodes(children));
  return element;
}

/** @param {Child[]} children */
function nodes(children) {
  return children.flatMap((child) => (!child ? [] : [typeof child === "string" ? new Text(child) : child]));
}

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 */
export function byID(id, type) {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new Error(`the page has no ${id}`);
  return element;
}

/**
 * Changes only what differs, so that focus, selection and scrolling outlast an update. An element
 * with a data-key is never reused for another: a button cannot change its meaning under a finger.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function update(parent, children) {
  const wanted = nodes(children);
  const identities = new Set(wanted.map(identity));
  for (const node of [...parent.childNodes]) {
    if (!identities.has(identity(node))) node.remove();
  }
  wanted.forEach((node, i) => {
    const there = parent.childNodes[i] ?? null;
    let old = there;
    while (old && identity(old) !== identity(node)) old = old.nextSibling;
    if (!old || old !== there) parent.insertBefore(old ?? node, there);
    if (old) copy(node, old);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

/** @param {Node} node */
function identity(node) {
  return `${node.nodeName} ${node instanceof Element ? node.getAttribute("data-key") : ""}`;
}

/**
 * @param {Node} from
 * @param {Node} to
 */
function copy(from, to) {
  if (from.isEqualNode(to)) return;
  if (!(from instanceof Element && to instanceof Element)) {
    to.nodeValue = from.nodeValue;
    return;
  }
  for (const name of to.getAttributeNames()) {
    if (!from.hasAttribute(name)) to.removeAttribute(name);
  }
  for (const { name, value } of from.attributes) to.setAttribute(name, value);
  update(to, [...from.childNodes]);
}
