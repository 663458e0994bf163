// The pages' shorthand for Vue's render functions. Vue patches the document, so focus, typing and scrolling survive
// live updates. Strings only ever become text nodes, so no name can turn into markup.

const { h: vueNode, createTextVNode, isVNode, render: patch, Fragment } = Vue;

/** `h("a.button.small", {href}, "text", [more])`. The prop `key` names a child; `mount` is given its new element. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const { mount, value, ...given } = rest[0]?.constructor === Object && !isVNode(rest[0]) ? rest.shift() : {};
  const props = Object.fromEntries(Object.entries(given).map(([name, one]) => [name, propValue(name, one)]));
  if (classes.length) props.class = [classes, props.class];
  if (mount) props.onVnodeMounted = ({ el }) => mount(el);
  if (["input", "select", "textarea"].includes(tag)) Object.assign(props, typedOver(value));
  else if (value != null) props.value = value;
  return vueNode(tag, props, keyed(rest));
}

function propValue(name, value) {
  // A handler that happened to return false would cancel the key or the click.
  if (name.startsWith("on") && value) return (event) => void value(event);
  return value === false && !name.startsWith("aria-") ? null : value;
}

/** Vue would reset a control's value at every draw. This sets it only when it changes, so what was typed stays. */
function typedOver(value) {
  const show = (node, old) => {
    node.given = value;
    if (old?.given !== value) node.el.value = value ?? "";
  };
  return { onVnodeBeforeMount: show, onVnodeUpdated: show };
}

/** Flattens the children, and keys each by its place, so that one which comes or goes leaves its siblings alone. */
function keyed(children, prefix = "", into = new Map()) {
  children.forEach((child, index) => {
    if (Array.isArray(child)) keyed(child, `${prefix}${index}.`, into);
    else if (child || child === 0) {
      const node = isVNode(child) ? child : createTextVNode(String(child)),
        key = prefix + (node.props?.key ?? index);
      node.key = into.has(key) ? `${key}:${index}` : key;
      into.set(node.key, node);
    }
  });
  return prefix ? null : [...into.values()];
}

/** What `draw(inputs)` gives. It is called again only when one of the inputs has changed. */
export function cached(draw, inputs) {
  draw.props ??= Object.keys(inputs);
  return vueNode(draw, inputs);
}

export const render = (parent, ...children) => patch(vueNode(Fragment, keyed(children)), parent);
