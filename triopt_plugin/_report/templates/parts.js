// The graph, and the pieces that every view is built from. Names only ever become text nodes.
const $ = (selector) => document.querySelector(selector);
const data = JSON.parse($("#data").textContent);
const names = data.names;
const edges = data.edges.source.map((_, id) => {
  const edge = { id };
  for (const key in data.edges) edge[key] = data.edges[key][id];
  return edge;
});
const into = names.map(() => []);
const outOf = names.map(() => []);
for (const edge of edges) {
  into[edge.target].push(edge);
  outOf[edge.source].push(edge);
}

const strength = (edge) => Math.abs(edge.std);
const strongestFirst = (list) => [...list].sort((a, b) => strength(b) - strength(a));
const commas = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${commas(count)} ${noun}${count === 1 ? "" : "s"}`;

function brief(value) {
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-3 || size >= 1e6) return value.toExponential(1).replace(/^-/, "−");
  return (size >= 999.5 ? commas(Math.round(value)) : value.toPrecision(3)).replace(/^-/, "−");
}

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
