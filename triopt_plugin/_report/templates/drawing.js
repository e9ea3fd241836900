// Draws a scene: nodes by layer and row, and edges with a lane in each layer that they skip.
// Edges run level within a layer and bend only between layers, as in plot().
const BOX = 24, ROW = 36, PADDING = 8, HEAD = 11, MARGIN = 6, ROOM_FOR_A_LABEL = 260, MOST_NEIGHBOURS = 15;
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

// Returns the widest that any label may be, if layers whose longest names have these widths share the room.
function labelRoom(needs, room) {
  const sorted = [...needs].sort((a, b) => a - b);
  while (sorted.length && sorted[0] <= room / sorted.length) room -= sorted.shift();
  return sorted.length ? room / sorted.length : Infinity;
}
const widest = (nodes) => Math.max(0, ...nodes.map((node) => widthOf(label(names[node], Infinity))));

// The layout of plot(). A small graph is spread out, as far as the width allows.
function wholeScene(shown, width) {
  const { lanes, times } = data.layout;
  const [layers, rows] = [[], []];
  data.drawn.forEach((node, k) => ([layers[node], rows[node]] = [data.layout.layers[k], data.layout.rows[k]]));
  const lowest = Math.max(...data.layout.rows, ...lanes.flat());
  const spread = Math.min(Math.max(8 / (lowest + 1), 1), 1.7);
  const needs = Array.from({ length: Math.max(...data.layout.layers) + 1 }, (_, layer) =>
    widest(data.drawn.filter((node) => layers[node] === layer)));
  const room = Math.max(labelRoom(needs, 1.2 * width - needs.length * 60), ROOM_FOR_A_LABEL);
  const nodes = data.drawn.map((node) =>
    ({ node, layer: layers[node], row: spread * rows[node], text: label(names[node], room) }));
  const bands = needs.map((need) => Math.min(need, room) + 2 * PADDING);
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
  return { nodes, edges: edges.filter(shown), lane, lowest: spread * lowest, gaps, side: 0, times };
}

// A column between its strongest causes and effects, fitted to a width.
function nearScene(centre, shown, width) {
  const all = [into, outOf].map((lists) => strongestFirst(lists[centre].filter(shown)));
  const [causes, effects] = all.map((list) => list.slice(0, MOST_NEIGHBOURS));
  const sides = [causes, effects].filter((list) => list.length).length;
  const lowest = Math.max(causes.length, effects.length, 1) - 1;
  const side = width < 600 ? 0 : 80; // room for counts; a narrow page also goes without weights
  const needs = [causes.map((edge) => edge.source), [centre], effects.map((edge) => edge.target)].map(widest);
  const free = width - 2 * (side + MARGIN) - (sides + 1) * 2 * PADDING;
  const gap = Math.min(Math.max((free - needs.reduce((a, b) => a + b)) / Math.max(sides, 1), side ? 90 : 48), 190);
  const room = labelRoom(needs, (side ? 1.2 : 1) * free - sides * gap);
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
    times: [],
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

// The end of an edge: an arrowhead, a circle, or for a tail nothing. `way` is 1 at the right and -1 at the left.
function endShape(mark, x, y, way, half) {
  if (mark === "o") return svg("circle", { cx: x - 4 * way, cy: y, r: 3.4 });
  const base = x - 2 * half * way;
  return mark !== "-" && svg("polygon", { points: `${x},${y} ${base},${y - half} ${base},${y + half}` });
}

function markShape(mark) {
  return svg("svg", { width: 64, height: 12, role: "img", "aria-label": mark },
    svg("g", { class: `edge ${kindOf({ mark }, true)}` },
      svg("path", { d: "M4,6H60", "stroke-width": 1.6 }), endShape(mark[0], 1, 6, -1, 4), endShape(mark[2], 63, 6, 1, 4)));
}

function edgeShape(edge, from, to, levels, bands, scene) {
  const [width, mark] = scene.byMark ? [1.6, edge.mark] : [1 + 2.2 * Math.min(strength(edge), 1), "-->"];
  const [tip, y, half] = [to.x - to.width / 2 - 1, levels.at(-1), 2.6 + 0.7 * width];
  const tail = from.x + from.width / 2;
  const inset = (end) => (end === "-" ? 0 : 1.8 * half);
  const crossed = bands.slice(from.layer, to.layer + 1);
  let path = `M${tail + inset(mark[0])},${levels[0]}`;
  crossed.slice(1).forEach((band, k) => {
    const [start, end] = [crossed[k].end + (mark[0] === "-" ? 0 : HEAD), band.start - HEAD];
    const middle = (start + end) / 2;
    path += `H${start}C${middle},${levels[k]} ${middle},${levels[k + 1]} ${end},${levels[k + 1]}`;
  });
  const weight = (x, y, anchor) => svg("text", { x, y: y + (y > centre.y + 9 ? 14 : -6), "text-anchor": anchor }, brief(edge.weight));
  const centre = scene.side && !scene.byMark && edge.weight !== null && [from, to].find((box) => box.node === scene.centre);
  const kind = `edge ${kindOf(edge, scene.byMark)}`;
  return svg("g", { class: kind, "data-edge": edge.id, opacity: Math.max((edge.frequency ?? 1) ** 2, 0.2) },
    svg("title", {}, `From \u2068${names[edge.source]}\u2069 to \u2068${names[edge.target]}\u2069: ${brief(edge.weight)}`),
    svg("path", { d: `${path}H${tip - inset(mark[2])}`, "stroke-width": width }),
    endShape(mark[0], tail + 1, levels[0], -1, half),
    endShape(mark[2], tip, y, 1, half),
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

// A suggested change is a dotted line with its number. Within a row or a layer it bows, to miss what lies between.
function changeShape([kind, source, target], k, boxes) {
  const [from, to] = (kind === "reverse" ? [target, source] : [source, target]).map((node) => boxes.get(node));
  if (!from || !to) return null;
  const inLayer = from.layer === to.layer;
  const inRow = Math.abs(from.y - to.y) < ROW;
  const end = (box, other) => inLayer
    ? { x: box.x + box.width / 2, y: box.y }
    : { x: box.x + (Math.sign(other.x - box.x) * box.width) / 4, y: box.y + (inRow || other.y < box.y ? -BOX : BOX) / 2 };
  const [start, tip] = [end(from, to), end(to, from)];
  const bend = { x: (start.x + tip.x) / 2 + inLayer * ROW, y: (start.y + tip.y) / 2 - inRow * 1.3 * ROW };
  const [x, y] = ["x", "y"].map((axis) => (4 * start[axis] + 4 * bend[axis] + tip[axis]) / 9); // a third of the way
  const angle = (Math.atan2(tip.y - bend.y, tip.x - bend.x) * 180) / Math.PI;
  return svg("g", { class: "change" },
    svg("path", { d: `M${start.x},${start.y}Q${bend.x},${bend.y} ${tip.x},${tip.y}` }),
    kind !== "remove" && svg("g", { transform: `rotate(${angle} ${tip.x} ${tip.y})` }, endShape(">", tip.x, tip.y, 1, 4.5)),
    svg("text", { x, y: y + 4, "text-anchor": "middle" }, `${k + 1}. ${kind}`),
  );
}

// Names the step in time above each past layer and above the present, and draws a line between the two.
function timeShapes(times, bands, bottom) {
  if (!times.length) return [];
  const now = times.length - 1;
  const border = (bands[now - 1].end + bands[now].start) / 2;
  const heads = times.map((time, k) => {
    const x = (bands[k].start + bands.at(k === now ? -1 : k).end) / 2;
    return svg("text", { class: "further time", x, y: -ROW * 0.75, "text-anchor": "middle" }, time);
  });
  return [svg("line", { class: "now", x1: border, x2: border, y1: -ROW, y2: bottom }), ...heads];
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
  const changes = scene.byMark ? [] : data.changes.map((change, k) => changeShape(change, k, boxes));
  let [margin, above] = scene.times.length ? [20, 1.4] : [scene.side + MARGIN, 0.75];
  if (changes.some(Boolean)) [margin, above] = [Math.max(margin, 1.4 * ROW), 1.4];
  const frame = [-margin, -ROW * above, bands.at(-1).end + 2 * margin, (scene.lowest + 0.75 + above) * ROW];
  return svg("svg", { viewBox: frame.join(" "), role: "group", "aria-label": "Columns, with causes on the left" },
    timeShapes(scene.times, bands, (scene.lowest + 0.5) * ROW),
    svg("g", { class: "edges" }, scene.edges.map((edge) =>
      edgeShape(edge, boxes.get(edge.source), boxes.get(edge.target), levels.get(edge), bands, scene))),
    [...boxes.values()].sort((a, b) => a.layer - b.layer || a.row - b.row).map(nodeShape),
    notes,
    changes,
  );
}
