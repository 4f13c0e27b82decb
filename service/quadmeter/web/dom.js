// Building elements. A string is always text, and never markup.

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replaces the children. Lists are flattened, and null, undefined and false are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** A message of the service, which writes the names of fields in `backticks`. */
export const prose = (text) => text.split(/`([\w.]+)`/).map((part, i) => (i % 2 ? html("code", {}, part) : part));

export const button = (text, onclick, attributes) => html("button", { type: "button", onclick, ...attributes }, text);

export const section = (title, ...children) => html("section", { class: "card" }, html("h2", {}, title), children);

export function table(headings, rows) {
  const cells = ([first, ...rest]) => [html("th", { scope: "row" }, first), rest.map((cell) => html("td", {}, cell))];
  return html(
    "table",
    {},
    html(
      "thead",
      {},
      html(
        "tr",
        {},
        headings.map((heading) => html("th", { scope: "col" }, heading)),
      ),
    ),
    html(
      "tbody",
      {},
      rows.map((row) => html("tr", {}, cells(row))),
    ),
  );
}

/** Room for a table that may be too large, which the keyboard can scroll. */
export const scroller = (label, ...children) =>
  html("div", { class: "scroller", role: "region", "aria-label": label, tabindex: 0 }, children);

/** On a narrow screen the output is below the form, out of sight. */
export function reveal(element) {
  const { top } = element.getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) element.scrollIntoView();
}
