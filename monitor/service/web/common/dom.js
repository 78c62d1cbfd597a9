// Building and updating elements. Strings only ever become text nodes, so users' text cannot become markup.

const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);

/** An element. Attributes named on… are listeners; attributes and children that are null or false are left out. */
export const el = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) => build(document.createElementNS(SVG, tag), attributes, children);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat().filter((child) => child != null && child !== false);

export const button = (label, onclick, attributes = {}) => el("button", { type: "button", onclick, ...attributes }, label);

/** A drop-down of [value, label] choices. */
export function select(attributes, choices, chosen) {
  const options = choices.map(([value, label]) => el("option", { value, selected: value === chosen }, label));
  return el("select", attributes, options);
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Replace only the children that differ, so that a refresh disturbs neither the focus nor selected text. */
export function fill(parent, ...children) {
  const nodes = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  nodes.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
}

/** Make `items` the children of `parent`, in order. The focused one is never moved, as that would blur it. */
export function arrange(parent, items) {
  const wanted = new Set(items);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = null;
  for (const item of [...items].reverse()) {
    const inPlace = item.parentNode === parent && item.nextElementSibling === next;
    if (!inPlace && !item.contains(document.activeElement)) parent.insertBefore(item, next);
    next = item;
  }
}

/** A list whose items keep their elements between updates. `create(item)` gives {element, update(item)}. */
export function keyedList(parent, key, create) {
  let parts = new Map();
  return (items) => {
    parts = new Map(items.map((item) => [key(item), parts.get(key(item)) ?? create(item)]));
    for (const item of items) parts.get(key(item)).update(item);
    arrange(parent, [...parts.values()].map((part) => part.element));
  };
}
