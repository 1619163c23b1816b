// Builds elements, and brings the document in line with them without disturbing focus, scrolling or selection.

/** @typedef {string | number | boolean | null | undefined} Scalar */
/** @typedef {Record<string, Scalar | ((event: Event) => void) | Record<string, Scalar>>} Properties */

const events = ['onclick', 'onchange', 'oninput', 'onsubmit'];

/**
 * An HTML element.
 * @param {string} selector A tag and its classes, such as "td.number".
 * @param {Properties} [properties] Attributes, handlers such as `onclick`, and `style` as an object. Elements with a
 *   `data-key` keep their identity when their siblings change.
 * @param {Child[]} children
 */
export function h(selector, properties = {}, ...children) {
  const [tag, ...classes] = selector.split('.');
  return fill(document.createElement(tag), classes, properties, children);
}

/**
 * An SVG element, as for {@link h}.
 * @param {string} selector
 * @param {Properties} [properties]
 * @param {Child[]} children
 */
export function svg(selector, properties = {}, ...children) {
  const [tag, ...classes] = selector.split('.');
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), classes, properties, children);
}

/**
 * Makes these an element's children, keeping the nodes that it can.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function show(parent, ...children) {
  reconcile(parent, nodesOf(children));
}

/**
 * The value of the field that an event comes from.
 * @param {Event} event
 */
export function valueOf(event) {
  return /** @type {HTMLInputElement} */ (event.target).value;
}

/**
 * @template {HTMLElement | SVGElement} T
 * @param {T} element
 * @param {string[]} classes
 * @param {Properties} properties
 * @param {Child[]} children
 */
function fill(element, classes, properties, children) {
  for (const [name, value] of Object.entries(properties)) {
    if (value === null || value === undefined || value === false) continue;
    if (typeof value === 'function') Reflect.set(element, name, value);
    else if (typeof value !== 'object') element.setAttribute(name, value === true ? '' : `${value}`);
    else for (const [key, setting] of Object.entries(value)) element.style.setProperty(key, `${setting}`);
  }
  if (classes.length > 0) element.classList.add(...classes.filter(Boolean));
  for (const node of nodesOf(children)) element.append(node);
  return element;
}

/**
 * What is absent leaves an empty text, so that its siblings keep their places.
 * @param {Child} child
 * @returns {Node[]}
 */
function nodesOf(child) {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  return [child instanceof Node ? child : document.createTextNode(child === false ? '' : `${child ?? ''}`)];
}

/** @param {Node} node */
function keyOf(node) {
  return `${node.nodeName} ${node instanceof Element ? node.getAttribute('data-key') : null}`;
}

/**
 * @param {Element} parent
 * @param {Node[]} wanted
 */
function reconcile(parent, wanted) {
  const spare = Map.groupBy([...parent.childNodes].reverse(), keyOf);
  const kept = wanted.map((node) => spare.get(keyOf(node))?.pop());
  for (const node of [...spare.values()].flat()) node.remove();

  // Moving a node would take the focus from it, so others move around the one that has it.
  /** @type {Node | null} */
  let next = parent.firstChild;
  for (const [index, fresh] of wanted.entries()) {
    const node = kept[index] ?? fresh;
    if (node !== fresh) update(node, fresh);
    if (node === next || (node.parentNode === parent && node.contains(document.activeElement))) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/**
 * @param {Node} node
 * @param {Node} fresh
 */
function update(node, fresh) {
  if (!(node instanceof HTMLElement || node instanceof SVGElement)) {
    if (node.nodeValue !== fresh.nodeValue) node.nodeValue = fresh.nodeValue;
    return;
  }

  const model = /** @type {HTMLElement} */ (fresh);
  for (const name of node.getAttributeNames()) if (!model.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of model.attributes) {
    if (node.getAttribute(name) === value) continue;
    // The content security policy forbids the style attribute, but not the style object.
    if (name === 'style') node.style.cssText = value;
    else node.setAttribute(name, value);
  }
  for (const name of events) Reflect.set(node, name, Reflect.get(model, name));

  const chosen = model instanceof HTMLSelectElement ? model.value : '';
  reconcile(node, [...model.childNodes]);
  if (node instanceof HTMLSelectElement && node.value !== chosen) node.value = chosen;
}
