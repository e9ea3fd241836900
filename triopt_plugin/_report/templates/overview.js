// A graph too large for named boxes: a dot for each column by its depth, and straight lines.
const MOST_LINES = 5000, NAMED_HUBS = 10, OVERVIEW_HEIGHT = 600;

function drawOverview(list, width, byMark) {
  const { depths, heights } = data.overview;
  const deepest = depths.reduce((a, b) => Math.max(a, b));
  const [places, layers] = [[], Array.from({ length: deepest + 1 }, () => [])];
  data.drawn.forEach((node, k) => {
    places[node] = { x: (depths[k] / Math.max(deepest, 1)) * (width - 110), y: heights[k] * OVERVIEW_HEIGHT };
    layers[depths[k]].push(node);
  });
  const hubs = new Set();
  for (const node of busiest.slice(0, NAMED_HUBS)) {
    const clashes = (hub) => Math.abs(places[hub].y - places[node].y) < 14 && Math.abs(places[hub].x - places[node].x) < widest([hub, node]);
    if (![...hubs].some(clashes)) hubs.add(node);
  }
  const line = (edge) => {
    const [from, to] = [places[edge.source], places[edge.target]];
    return svg("path", { class: `edge ${kindOf(edge, byMark)}`, "data-edge": edge.id, d: `M${from.x},${from.y}L${to.x},${to.y}` });
  };
  const dot = (node) => svg("g", { class: hubs.has(node) ? "node hub" : "node", "data-node": node },
    svg("circle", { cx: places[node].x, cy: places[node].y, r: 2, style: `--size: ${Math.min(1 + Math.sqrt(degree(node)) / 2, 5)}` }),
    svg("text", places[node], label(names[node], ROOM_FOR_A_LABEL)));
  // A layer shows its names once the zoom gives each of them room, down and across.
  const layer = (nodes) =>
    svg("g", { "data-room": Math.min(OVERVIEW_HEIGHT / nodes.length / 14, width / (deepest + 1) / (widest(nodes) + 12)) }, nodes.map(dot));
  const frame = [-15, -15, width, OVERVIEW_HEIGHT + 30];
  return svg("svg", { class: "overview", viewBox: frame.join(" "), role: "img", "aria-label": "Overview of the graph" },
    svg("g", {}, strongestFirst(list).slice(0, MOST_LINES).map(line)), layers.map(layer));
}
