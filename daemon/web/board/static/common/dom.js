// Building and updating the page. Strings only ever become text nodes, so no name can become markup.

const HANDLERS = ["onclick", "onkeydown"];

const nodesOf = (children) =>
  children
    .flat(Infinity)
    .filter((child) => child instanceof Node || (typeof child === "string" && child))
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));

/** `el("a.button", {href}, "text", child)`. Properties may be left out; children that are false are skipped. */
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  const properties = children[0]?.constructor === Object ? children.shift() : {};
  if (classes.some(Boolean)) node.className = classes.join(" ").trim();
  for (const [name, value] of Object.entries(properties)) {
    if (value == null || value === false) continue;
    if (name.startsWith("on")) node[name] = value;
    else if (name.startsWith("--")) node.style.setProperty(name, value);
    else node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...nodesOf(children));
  return node;
}

function patch(old, fresh) {
  if (old instanceof Text) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style")
      old.style.cssText = value; // The content policy forbids setting it as an attribute.
    else old.setAttribute(name, value);
  }
  for (const name of HANDLERS) old[name] = fresh[name];
  fill(old, [...fresh.childNodes]);
}

/** Make these the children, reusing nodes so that focus, selection and a click under way survive an update. */
export function fill(parent, ...children) {
  const keyOf = (node) => node?.dataset?.key;
  const keyed = new Map([...parent.children].filter(keyOf).map((child) => [keyOf(child), child]));
  let place = parent.firstChild;
  for (const fresh of nodesOf(children)) {
    const fits = !keyOf(fresh) && !keyOf(place) && place?.nodeName === fresh.nodeName;
    const old = fits ? place : keyed.get(keyOf(fresh));
    keyed.delete(keyOf(fresh));
    if (old) patch(old, fresh);
    if (old && old === place) place = place.nextSibling;
    else parent.insertBefore(old ?? fresh, place);
  }
  while (place) {
    const surplus = place;
    place = place.nextSibling;
    surplus.remove();
  }
}

export const byId = (id) => document.getElementById(id);
export const hasDialog = () => document.querySelector("dialog[open]") !== null;
export const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 2 });
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
