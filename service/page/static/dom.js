// Views describe elements with `h`, and `render` changes only what differs from the last time.
// So polling leaves focus, selections and half-filled forms alone. Text only ever becomes a text
// node or an attribute's value: nothing is parsed as HTML.

const descriptions = new WeakMap();

/**
 * Describe an element: `h("a.quiet", { href }, "text")`. The attributes may be left out.
 * `key` tells siblings apart, and `onNAME` is a handler. A child is a description, text, a list,
 * or an element that somebody else fills.
 */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const { key, ...attributes } = children[0]?.constructor === Object ? children.shift() : {};
  attributes.class = [...classes, attributes.class].filter(Boolean).join(" ") || null;
  return new Description(tag, `${selector} ${key ?? ""}`, attributes, children);
}

class Description {
  constructor(tag, identity, attributes, children) {
    Object.assign(this, { tag, identity, attributes, children });
  }
}

export function render(parent, ...children) {
  const spare = Map.groupBy(parent.childNodes, (node) =>
    node instanceof Text ? "" : descriptions.get(node)?.identity,
  );
  const nodes = children
    .flat(Infinity)
    .filter((child) => child || child === 0)
    .map((child) => {
      if (child instanceof Node) return child;
      if (child instanceof Description) return element(spare.get(child.identity)?.shift(), child);
      const text = spare.get("")?.shift() ?? new Text();
      if (text.data !== String(child)) text.data = child;
      return text;
    });
  arrange(parent, nodes);
}

function element(existing, description) {
  const node = existing ?? document.createElement(description.tag);
  const before = descriptions.get(node)?.attributes ?? {};
  for (const name of Object.keys({ ...before, ...description.attributes })) {
    const value = description.attributes[name];
    if (value === before[name]) continue;
    if (name.startsWith("on")) node[name] = value;
    else if (name === "style") node.style.cssText = value ?? "";
    else if (typeof value === "boolean" && !name.startsWith("aria-"))
      node.toggleAttribute(name, value);
    else if (value == null) node.removeAttribute(name);
    else node.setAttribute(name, value);
  }
  descriptions.set(node, description);
  render(node, description.children);
  return node;
}

function arrange(parent, nodes) {
  const wanted = new Set(nodes);
  for (const node of [...parent.childNodes]) if (!wanted.has(node)) node.remove();
  let place = parent.firstChild;
  for (const node of nodes) {
    // To move an element would take the focus from it, so the others make way.
    if (node.parentNode === parent && node.contains(document.activeElement)) place = node;
    if (node === place) place = place.nextSibling;
    else parent.insertBefore(node, place);
  }
}
