// Draws a scene: nodes by layer and row, and edges with a lane in each layer that they skip.
// Edges run level within a layer and bend only between layers, as in plot().
const BOX = 24, ROW = 36, PADDING = 8, HEAD = 11, MARGIN = 6, LONGEST_LABEL = 220, MOST_NEIGHBOURS = 15;
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = "13px system-ui, sans-serif";
const widthOf = (text) => ruler.measureText(text).width;

// Cuts a long name in the middle, since names that share a stem differ at the end.
function label(name, room) {
  const letters = [...name.replace(/[\r\n\t]+/g, " ")];
  let text = letters.join("");
  for (let keep = Math.min(letters.length - 1, 80); keep > 1 && widthOf(text) > room; keep--) {
    text = [...letters.slice(0, Math.ceil(keep / 2)), "…", ...letters.slice(-Math.floor(keep / 2))].join("");
  }
  return text;
}

// The layout of plot(). A small graph is spread out, as far as the width allows.
function wholeScene(shown, width) {
  const { layers, rows, lanes } = data.layout;
  const lowest = Math.max(...rows, ...lanes.flat());
  const spread = Math.min(Math.max(8 / (lowest + 1), 1), 1.7);
  const nodes = names.map((name, node) =>
    ({ node, layer: layers[node], row: spread * rows[node], text: label(name, LONGEST_LABEL) }));
  const bands = [];
  for (const { layer, text } of nodes) bands[layer] = Math.max(bands[layer] ?? 0, widthOf(text) + 2 * PADDING);
  const spare = 0.85 * width - bands.reduce((sum, band) => sum + band);
  const gaps = bands.map(() => Math.min(Math.max(spare / bands.length, 44), 110));
  for (const edge of edges) {
    const way = [rows[edge.source], ...lanes[edge.id], rows[edge.target]];
    way.slice(1).forEach((row, k) => {
      const gap = layers[edge.source] + k;
      gaps[gap] = Math.max(gaps[gap], Math.min(44 + 7 * Math.abs(row - way[k]), 180));
    });
  }
  const lane = (edge) => lanes[edge.id].map((row) => spread * row);
  return { nodes, edges: edges.filter(shown), lane, lowest: spread * lowest, gaps, side: 0 };
}

// A column between its strongest causes and effects, fitted to a width.
function nearScene(centre, shown, width) {
  const all = [into, outOf].map((lists) => strongestFirst(lists[centre].filter(shown)));
  const [causes, effects] = all.map((list) => list.slice(0, MOST_NEIGHBOURS));
  const sides = [causes, effects].filter((list) => list.length).length;
  const lowest = Math.max(causes.length, effects.length, 1) - 1;
  const side = width < 600 ? 0 : 80; // room for counts; a narrow page also goes without weights
  const gap = Math.min(Math.max(side ? width / 4.5 : width / 6, 48), 190);
  const room = Math.min((width - 2 * (side + MARGIN) - sides * gap) / (sides + 1) - 2 * PADDING, LONGEST_LABEL);
  const place = (node, layer, row, further) => ({ node, layer, row, further, text: label(names[node], Math.max(room, 56)) });
  const stack = (list, end, layer, beyond, noun) =>
    list.map((edge, k) => {
      const count = beyond[edge[end]].filter(shown).length;
      return place(edge[end], layer, k + (lowest + 1 - list.length) / 2, side && count && counted(count, noun));
    });
  const middle = causes.length ? 1 : 0;
  return {
    nodes: [
      ...stack(causes, "source", 0, into, "cause"),
      place(centre, middle, lowest / 2),
      ...stack(effects, "target", middle + 1, outOf, "effect"),
    ],
    edges: [...causes, ...effects],
    lane: () => [],
    lowest,
    gaps: [gap, gap],
    side,
    centre,
    left: all.flat().length - causes.length - effects.length,
  };
}

// Gives each edge its height in each layer, with its ends spread over the sides of their boxes.
function levelsOf(scene, boxes) {
  const levels = new Map(scene.edges.map((edge) =>
    [edge, [boxes.get(edge.source).y, ...scene.lane(edge).map((row) => row * ROW), boxes.get(edge.target).y]]));
  for (const node of boxes.keys()) {
    for (const [lists, end, beside] of [[outOf, 0, 1], [into, -1, -2]]) {
      const ways = lists[node].map((edge) => levels.get(edge)).filter(Boolean);
      const step = Math.min(8, (BOX - 5) / Math.max(ways.length - 1, 1));
      ways.sort((a, b) => a.at(beside) - b.at(beside));
      ways.forEach((way, k) => way.splice(end, 1, way.at(end) + step * (k - (ways.length - 1) / 2)));
    }
  }
  return levels;
}

function edgeShape(edge, from, to, levels, bands, scene) {
  const width = 1 + 2.2 * Math.min(strength(edge), 1);
  const [tip, y, half] = [to.x - to.width / 2 - 1, levels.at(-1), 2.6 + 0.7 * width];
  const crossed = bands.slice(from.layer, to.layer + 1);
  let path = `M${from.x + from.width / 2},${levels[0]}`;
  crossed.slice(1).forEach((band, k) => {
    const [start, end] = [crossed[k].end, band.start - HEAD];
    const middle = (start + end) / 2;
    path += `H${start}C${middle},${levels[k]} ${middle},${levels[k + 1]} ${end},${levels[k + 1]}`;
  });
  const weight = (x, y, anchor) => svg("text", { x, y: y + (y > centre.y + 9 ? 14 : -6), "text-anchor": anchor }, brief(edge.weight));
  const centre = scene.side && [from, to].find((box) => box.node === scene.centre);
  const kind = `edge ${edge.weight > 0 ? "positive" : "negative"}${edge.unsettled ? " unsettled" : ""}`;
  return svg("g", { class: kind, "data-edge": edge.id, opacity: Math.max((edge.frequency ?? 1) ** 2, 0.2) },
    svg("title", {}, `From \u2068${names[edge.source]}\u2069 to \u2068${names[edge.target]}\u2069: ${brief(edge.weight)}`),
    svg("path", { d: `${path}H${tip - 1.8 * half}`, "stroke-width": width }),
    svg("polygon", { points: `${tip},${y} ${tip - 2 * half},${y - half} ${tip - 2 * half},${y + half}` }),
    centre === to && weight(from.x + from.width / 2 + 4, levels[0], "start"),
    centre === from && weight(tip - HEAD, y, "end"),
  );
}

function nodeShape({ node, x, y, width, text }) {
  return svg("g", { class: "node", "data-node": node, tabindex: 0, role: "button", "aria-label": names[node] },
    svg("title", {}, names[node]),
    svg("rect", { x: x - width / 2, y: y - BOX / 2, width, height: BOX, rx: 5 }),
    svg("text", { x, y: y + 4.5, "font-size": 13 }, text),
  );
}

function draw(scene) {
  const boxes = new Map(scene.nodes.map((place) =>
    [place.node, { ...place, y: place.row * ROW, width: Math.max(widthOf(place.text) + 2 * PADDING, BOX) }]));
  const bands = [];
  for (let layer = 0; layer <= Math.max(...scene.nodes.map((place) => place.layer)); layer++) {
    const members = [...boxes.values()].filter((box) => box.layer === layer);
    const start = layer ? bands[layer - 1].end + scene.gaps[layer - 1] : 0;
    bands.push({ start, end: start + Math.max(0, ...members.map((box) => box.width)) });
    for (const box of members) {
      if ("centre" in scene) box.width = bands[layer].end - start;
      box.x = (start + bands[layer].end) / 2;
    }
  }
  const levels = levelsOf(scene, boxes);
  const notes = [...boxes.values()].filter((box) => box.further).map((box) => {
    const way = box.layer ? 1 : -1;
    const place = { x: box.x + way * (box.width / 2 + 6), y: box.y + 4, "text-anchor": way > 0 ? "start" : "end" };
    return svg("text", { class: "further", ...place }, box.further);
  });
  const margin = scene.side + MARGIN;
  const frame = [-margin, -ROW * 0.75, bands.at(-1).end + 2 * margin, (scene.lowest + 1.5) * ROW];
  return svg("svg", { viewBox: frame.join(" "), role: "group", "aria-label": "Columns, with causes on the left" },
    svg("g", { class: "edges" }, scene.edges.map((edge) =>
      edgeShape(edge, boxes.get(edge.source), boxes.get(edge.target), levels.get(edge), bands, scene))),
    [...boxes.values()].sort((a, b) => a.layer - b.layer || a.row - b.row).map(nodeShape),
    notes,
  );
}
