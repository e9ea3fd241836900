// Total effects, and the panel that lists them.
const ROWS_AT_FIRST = 8;

const totals = records(data.effects);
const [totalsOn, totalsOf] = [byNode(totals, "outcome"), byNode(totals, "cause")];

// The columns on any path that ends at a node or, going down, that starts at it.
function relatives(start, up) {
  const found = new Set([start]);
  for (const node of found) for (const edge of (up ? into : outOf)[node]) found.add(up ? edge.source : edge.target);
  for (const total of (up ? totalsOn : totalsOf)[start]) found.add(up ? total.cause : total.outcome); // through time
  found.delete(start);
  return found;
}

// One entry for each related column that has an edge or an estimate. A category has an estimate for each level.
function entriesOf(node, up) {
  const entries = new Map();
  const entry = (other) => entries.get(other) ?? entries.set(other, { node: other, totals: [] }).get(other);
  for (const edge of (up ? into : outOf)[node]) Object.assign(entry(up ? edge.source : edge.target), { edge, std: edge.std });
  for (const total of (up ? totalsOn : totalsOf)[node]) {
    Object.assign(entry(up ? total.cause : total.outcome), { std: total.strength }).totals.push(total);
  }
  return [...entries.values()];
}

function effectRows({ node, edge, totals }) {
  const flagged = (text, open) => html("span", open ? { class: "doubt" } : {}, text);
  const cell = (...content) => html("td", { class: "number" }, ...content);
  const direct = edge ? flagged(brief(edge.weight), edge.unsettled) : "–";
  if (!totals.length) return html("tr", {}, html("td", {}, nameButton(node)), cell(direct), cell(html("small", {}, "not stored")));
  // To say what is compared takes the room of two cells. The direct weight is then in the table of edges.
  const about = (total, k) => total.level
    ? html("td", { colspan: 2 }, k === 0 && nameButton(node), html("small", {}, html("bdi", {}, total.level)))
    : [html("td", {}, nameButton(node)), cell(direct)];
  return totals.map((total, k) => html("tr", {},
    about(total, k),
    cell(flagged(brief(total.estimate), !total.settled), html("small", {}, interval(total)),
      !total.settled && html("small", { class: "doubt" }, "not settled")),
  ));
}

function effectTable(id, title, entries, related) {
  const direct = entries.filter((entry) => entry.edge);
  const sorted = [direct, entries.filter((entry) => !entry.edge)].flatMap(strongestFirst);
  if (!sorted.length) return html("div", { id }, html("h3", {}, title), html("p", { class: "quiet" }, "None found."));
  const heads = ["Direct", "Total"].map((text) => html("th", { class: "number" }, text));
  const body = html("tbody", {}, sorted.slice(0, ROWS_AT_FIRST).flatMap(effectRows));
  const table = html("table", {}, html("thead", {}, html("tr", {}, html("th", {}, "Column"), heads)), body);
  const count = related.size;
  const more = html("button", { type: "button", class: "link" },
    count > sorted.length ? `Show the ${commas(sorted.length)} that this file holds` : `Show all ${commas(count)}`);
  more.hidden = sorted.length <= ROWS_AT_FIRST;
  more.onclick = () => {
    body.replaceChildren(...sorted.flatMap(effectRows));
    more.hidden = true;
  };
  const counts = html("span", { class: "quiet", style: "font-weight: normal" },
    ` ${commas(direct.length)} direct, ${commas(count - direct.length)} indirect or weak`);
  return html("div", { id }, html("h3", {}, title, counts), table, more);
}

function showEffects(node, causes, effects) {
  const [above, below] = [entriesOf(node, true), entriesOf(node, false)];
  const note = (kind, text) => html("p", { class: kind }, text);
  $("#panel").replaceChildren(html("div", {},
    html("h2", {}, nameOf(node)),
    effectTable("causes", "Causes", above, causes),
    effectTable("effects", "Effects", below, effects),
    [...above, ...below].some(({ edge, totals }) => edge?.unsettled || totals.some((total) => !total.settled)) &&
      note("quiet doubt", "Not settled: it depends on which way some edge points. The interval spans every way that it could."),
    above.length + below.length > 0 &&
      note("quiet", "Each number is the change for one more unit of the cause, unless it says otherwise: by the direct edge, or in total. " +
        "A share of 0.1 is ten percentage points. Under a total is its 95% interval, which holds only if the cause " +
        "was randomized or no common cause is hidden."),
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
