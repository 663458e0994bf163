// Describes a page as plain objects and patches the document to match, so that focus, typing and scrolling survive
// live updates. Strings only ever become text nodes, which is why no name can turn into markup.

const SVG = "http://www.w3.org/2000/svg";
const PROPERTIES = new Set(["value", "checked", "selected"]);

/** `h("a.button.small", {href}, "text", [more])`. The prop `key` names a child; `mount` is given its new element. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const hasProps = rest[0]?.constructor === Object && !rest[0].children;
  const props = hasProps ? rest.shift() : {};
  if (classes.length) props.class = [...classes, props.class].filter(Boolean).join(" ");
  return { tag, props, children: keyed(rest, "", new Map()) };
}

// A child that is left out keeps its number, so its siblings keep their elements.
function keyed(children, prefix, into) {
  children.forEach((child, index) => {
    if (Array.isArray(child)) keyed(child, `${prefix}${index}.`, into);
    else if (child?.children) {
      const key = `${prefix}${child.props.key ?? index}:${child.tag}`;
      into.set(into.has(key) ? `${key}:${index}` : key, child);
    } else if (child || child === 0) into.set(prefix + index, { text: String(child) });
  });
  return into;
}

export function render(parent, ...children) {
  const next = keyed(children, "", new Map()),
    mounted = [];
  patchChildren(parent, parent.shown ?? new Map(), next, mounted);
  parent.shown = next;
  for (const node of mounted) node.props.mount(node.element);
}

function patchChildren(parent, before, after, mounted) {
  for (const [key, old] of before) if (!after.has(key)) old.element.remove();
  let place = parent.firstChild;
  for (const [key, node] of after) {
    patch(parent, before.get(key), node, mounted);
    if (node.element === place) place = place.nextSibling;
    else parent.insertBefore(node.element, place);
  }
}

function patch(parent, old, node, mounted) {
  if (old === node) return;
  if (!node.tag) {
    node.element = old?.element ?? document.createTextNode(node.text);
    if (old && old.text !== node.text) node.element.data = node.text;
    return;
  }
  const drawn = node.tag === "svg" || parent.namespaceURI === SVG;
  node.element = old?.element ?? (drawn ? document.createElementNS(SVG, node.tag) : document.createElement(node.tag));
  patchChildren(node.element, old?.children ?? new Map(), node.children, mounted);
  for (const name in { ...old?.props, ...node.props }) {
    if (old?.props[name] !== node.props[name]) setProp(node.element, name, node.props[name], old?.props[name]);
  }
  if (!old && node.props.mount) mounted.push(node);
}

function setProp(element, name, value, old) {
  if (name === "key" || name === "mount") return;
  // A handler that happened to return false would cancel the key or the click.
  if (name.startsWith("on")) element[name] = value ? (event) => void value(event) : null;
  else if (name === "style") {
    for (const rule in { ...old, ...value }) {
      if (old?.[rule] !== value?.[rule]) element.style.setProperty(rule, value?.[rule] ?? "");
    }
  } else if (PROPERTIES.has(name)) element[name] = value ?? "";
  else if (value == null || (value === false && !name.startsWith("aria-"))) element.removeAttribute(name);
  else element.setAttribute(name, value === true && !name.startsWith("aria-") ? "" : value);
}
