// Total effects, and the panel that lists them.
const ROWS_AT_FIRST = 8;

// Sums over all directed paths that start at a node or, going up, that end at it.
function totalEffects(start, up) {
  const totals = new Map([[start, { weight: 1, std: 1, unsettled: false }]]);
  for (const node of up ? [...data.order].reverse() : data.order) {
    const here = totals.get(node);
    if (!here) continue;
    for (const edge of (up ? into : outOf)[node]) {
      const next = up ? edge.source : edge.target;
      if (!totals.has(next)) totals.set(next, { node: next, weight: 0, std: 0, unsettled: false });
      const total = totals.get(next);
      total.weight += here.weight * edge.weight;
      total.std += here.std * edge.std;
      total.unsettled ||= here.unsettled || Boolean(edge.unsettled);
      if (node === start) total.direct = edge;
    }
  }
  totals.delete(start);
  return totals;
}

function effectRow(total) {
  const mark = (unsettled) =>
    html("span", unsettled ? { class: "doubt" } : { style: "visibility: hidden" }, " ?");
  const cell = (effect) =>
    effect
      ? html("td", { class: "number", title: effect.weight }, brief(effect.weight), mark(effect.unsettled))
      : html("td", { class: "number quiet" }, "–", mark(false));
  return html("tr", {}, html("td", {}, nameButton(total.node)), cell(total.direct), cell(total));
}

function effectTable(id, title, totals) {
  const direct = totals.filter((total) => total.direct);
  const rows = [direct, totals.filter((total) => !total.direct)].flatMap(strongestFirst);
  if (!rows.length) return html("div", { id }, html("h3", {}, title), html("p", { class: "quiet" }, "None found."));
  const heads = ["Direct", "Total"].map((text) => html("th", { class: "number" }, text));
  const body = html("tbody", {}, rows.slice(0, ROWS_AT_FIRST).map(effectRow));
  const table = html("table", {}, html("thead", {}, html("tr", {}, html("th", {}, "Column"), heads)), body);
  const more = html("button", { type: "button", class: "link" }, `Show all ${commas(rows.length)}`);
  more.hidden = rows.length <= ROWS_AT_FIRST;
  more.onclick = () => {
    body.replaceChildren(...rows.map(effectRow));
    more.hidden = true;
  };
  const count = html("span", { class: "quiet", style: "font-weight: normal" },
    ` ${commas(direct.length)} direct, ${commas(rows.length - direct.length)} indirect`);
  return html("div", { id }, html("h3", {}, title, count), table, more);
}

function showEffects(node, causes, effects) {
  const [above, below] = [[...causes.values()], [...effects.values()]];
  const note = (kind, text) => html("p", { class: kind }, text);
  $("#panel").replaceChildren(html("div", {},
    html("h2", {}, nameOf(node)),
    effectTable("causes", "Causes", above),
    effectTable("effects", "Effects", below),
    [...above, ...below].some((total) => total.unsettled) &&
      note("quiet doubt", "? rests on a direction that is not settled. The effect may run the other way."),
    above.length + below.length > 0 &&
      note("quiet", "Each number is the change for one more unit of the cause: by the direct edge, or over all paths."),
  ));
}

function showBusiest(nodes) {
  const count = (list) => html("td", { class: "number" }, commas(list.length));
  const rows = nodes.map((node) => html("tr", {}, html("td", {}, nameButton(node)), count(into[node]), count(outOf[node])));
  const heads = ["Causes", "Effects"].map((text) => html("th", { class: "number" }, text));
  $("#panel").replaceChildren(
    html("h2", {}, "Choose a column"),
    html("p", { class: "quiet" }, "Click one, or search, to see what drives it and what it drives."),
    html("table", { style: "margin-top: 10px" },
      html("thead", {}, html("tr", {}, html("th", {}, "Most connected"), heads)), html("tbody", {}, rows)),
  );
}
