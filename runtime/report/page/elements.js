// Builds elements and formats numbers. Strings only ever become text nodes, never markup.

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function")
      node.addEventListener(key, value);
    else if (value !== undefined)
      node.setAttribute(key, value);
  }
  for (const child of children.flat(Infinity))
    if (child) node.append(child);
  return node;
}

const html = (tag, attributes = {}, ...children) =>
    fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
    fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const drawing = (width, height, attributes, ...children) =>
    svg("svg", {width, height, viewBox: `0 0 ${width} ${height}`, ...attributes}, children);
const label = (x, y, anchor, text, attributes = {}) =>
    svg("text", {x, y, "text-anchor": anchor, ...attributes}, text);
const note = (...text) =>
    text.some(Boolean) && html("p", {class: "note"}, text.filter(Boolean).join(" "));
const row = (...children) => html("div", {class: "row"}, children);
const heading = (title, remark) => html("h3", {}, title, html("small", {}, remark));

const tinted = (kind, text) => html("span", {class: kind}, text);

function table(headers, rows) {
  const line = (tag, cells) => html("tr", {}, cells.map(cell => html(tag, {}, cell)));
  return html("div", {class: "scroll"},
              html("table", {}, line("th", headers), rows.map(cells => line("td", cells))));
}

const folded = (title, isOpen, ...children) =>
    html("details", {open: isOpen ? "" : undefined}, html("summary", {}, title), children);

function slider(count, start, describe, onChange) {
  const output = html("output", {}, describe(start));
  const input =
      html("input",
           {type: "range", min: 0, max: count - 1, value: start, input: () => move(+input.value)});
  function move(index) {
    input.value = index;
    output.textContent = describe(index);
    onChange(index);
  }
  return {node: html("label", {}, input, output), step: () => move((+input.value + 1) % count)};
}

const checkbox = (text, onChange) =>
    html("label", {},
         html("input", {type: "checkbox", change: event => onChange(event.target.checked)}), text);

// ---- Numbers ----

const isNumber = Number.isFinite;
const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const indices = n => Array.from({length: n}, (_, i) => i);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function format(value, digits = 3) {
  if (!isNumber(value)) return "–";
  const size = Math.abs(value);
  const rounded = +value.toPrecision(
      size >= 1 && size < 1e6 ? Math.max(digits, Math.ceil(Math.log10(size))) : digits);
  const text = size !== 0 && (Math.abs(rounded) < 1e-3 || size >= 1e6) ? rounded.toExponential() :
                                                                         String(rounded);
  return text.replace("e+", "e").replaceAll("-", "−");
}

// With the zeros at its end, which tell how well it is known.
function formatFully(value, digits) {
  const text = format(value, digits);
  if (!isNumber(value) || value === 0 || text.includes("e")) return text;
  const rounded = +value.toPrecision(digits);
  return Math.abs(rounded) >= 10 ** digits ? text : rounded.toPrecision(digits).replace("-", "−");
}

// A share that falls short of 1 is never rounded up to it.
function percent(share) {
  if (!isNumber(share)) return "–";
  return `${
      format(share > 0.9 ? Math.floor(1000 * share) / 10 : 100 * share, share > 0.9 ? 3 : 2)}%`;
}

// Enough digits to tell two numbers apart.
function digitsFor(low, high, least = 3) {
  const needed =
      Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / Math.abs(high - low))) + 1;
  return isNumber(needed) ? clamp(needed, least, 10) : least;
}

function extent(values) {
  let low = Infinity, high = -Infinity;
  for (const value of values) {
    if (!isNumber(value)) continue;
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

// At most `kept` of the items, evenly spread.
const spread = (items, kept) => items.length <= kept ?
    items :
    indices(kept).map(i => items[Math.round(i * (items.length - 1) / (kept - 1))]);

// The largest of 1, 2 and 5 times a power of ten that is at most `limit`.
function roundDown(limit) {
  const power = 10 ** Math.floor(Math.log10(limit));
  return power * ([5, 2].find(factor => factor * power <= limit) ?? 1);
}
