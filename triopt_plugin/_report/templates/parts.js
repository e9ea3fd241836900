// The graph, and the pieces that every view is built from. Names only ever become text nodes.
const $ = (selector) => document.querySelector(selector);
const data = JSON.parse($("#data").textContent);
const names = data.names;
const records = (table) => Object.values(table)[0].map((_, id) => {
  const record = { id };
  for (const key in table) record[key] = table[key][id];
  return record;
});
function byNode(list, end) {
  const lists = names.map(() => []);
  for (const item of list) lists[item[end]].push(item);
  return lists;
}
const edges = records(data.edges);
const [into, outOf] = [byNode(edges, "target"), byNode(edges, "source")];
const degree = (node) => into[node].length + outOf[node].length;
const busiest = [...data.drawn].sort((a, b) => degree(b) - degree(a));

const strength = (edge) => Math.abs(edge.std);
const strongestFirst = (list) => [...list].sort((a, b) => strength(b) - strength(a));
const commas = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${commas(count)} ${noun}${count === 1 ? "" : "s"}`;

// An edge's colour: by its sign, or in the partial ancestral graph by its mark.
function kindOf(edge, byMark) {
  if (byMark) return edge.mark === "<->" ? "confounded" : edge.mark.includes("o") ? "open" : "cause";
  const sign = edge.weight === null ? "category" : edge.weight > 0 ? "positive" : "negative";
  return edge.unsettled ? `${sign} unsettled` : sign;
}

// A category's edge has no single weight.
function brief(value) {
  if (value === null) return "one for each level";
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-3 || size >= 1e6) return value.toExponential(1).replace(/^-/, "−");
  return (size >= 999.5 ? commas(Math.round(value)) : value.toPrecision(3)).replace(/^-/, "−");
}

const interval = ({ lower, upper }) => (lower === null || upper === null ? "any size" : `${brief(lower)} to ${brief(upper)}`);

function filled(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children.flat().filter((child) => child));
  return element;
}
const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const nameOf = (node) => html("bdi", {}, names[node]);
const nameButton = (node) => html("button", { type: "button", class: "name", "data-node": node }, nameOf(node));
