// Builds and updates elements. A string only ever becomes a text node or an
// attribute's value, so data cannot turn into markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") {
      // The Content-Security-Policy forbids the attribute, but not the object.
      for (const [property, setting] of Object.entries(value)) element.style.setProperty(property, setting);
    } else {
      element.setAttribute(name, value);
    }
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Changes only what differs, so that focus, scrolling and tooltips survive a refresh.
export function show(id, ...children) {
  patchChildren(document.getElementById(id), html("div", {}, children));
}

function patchChildren(parent, model) {
  const wanted = [...model.childNodes];
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
  wanted.forEach((next, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(next);
    else if (old.nodeName !== next.nodeName || old.nodeType === Node.TEXT_NODE) old.isEqualNode(next) || old.replaceWith(next);
    else patchElement(old, next);
  });
}

function patchElement(old, next) {
  for (const name of old.getAttributeNames()) {
    if (!next.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of next.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  patchChildren(old, next);
}

export const empty = (text) => html("p", { class: "empty" }, text);
export const muted = (...children) => html("span", { class: "muted" }, children);
export const spread = (...children) => html("div", { class: "spread" }, children);
export const swatch = (colour) => html("span", { class: "swatch", style: { "--colour": colour } });
export const number = (text, classes = "") => html("td", { class: `number ${classes}` }, text);
export const heading = (text, classes = "") => html("th", { class: classes }, text);
export const extent = (share) => `${(100 * Math.min(1, share || 0)).toFixed(1)}%`;

export const meter = (share, colour) =>
  html("div", { class: "meter" }, html("div", { style: { width: extent(share), "--colour": colour } }));
