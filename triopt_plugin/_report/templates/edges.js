// The sortable table of edges.
const alphabet = new Intl.Collator(undefined, { numeric: true });
const rankOf = [];
[...names.keys()].sort((a, b) => alphabet.compare(names[a], names[b])).forEach((node, rank) => (rankOf[node] = rank));
const EVIDENCE = new Map(data.evidenceWords);
const MARK_WORDS = {
  "-->": "a cause", "o->": "a cause, or a hidden one", "o-o": "either way, or a hidden cause", "<->": "a hidden cause",
  "<-o": "the reverse, or a hidden cause", "<--": "the reverse", "": "explained by other links",
};

const fields = [
  { title: "Cause", key: (edge) => rankOf[edge.source], cell: (edge) => nameButton(edge.source) },
  { title: "Effect", key: (edge) => rankOf[edge.target], cell: (edge) => nameButton(edge.target) },
  { title: "Weight", kind: "number", key: (edge) => edge.weight, cell: (edge) => brief(edge.weight) },
  { title: "Strength", kind: "number", key: strength, cell: (edge) => brief(edge.std) },
  ...("frequency" in data.edges ? [
    { title: "Frequency", kind: "number", key: (edge) => edge.frequency, cell: (edge) => `${+(100 * edge.frequency).toFixed(1)}%` },
    { title: "Interval", kind: "number", key: (edge) => edge.lower, cell: (edge) => edge.lower === null ? brief(null) : interval(edge) },
  ] : []),
  {
    title: "Direction rests on",
    kind: "evidence",
    key: (edge) => [...EVIDENCE.keys()].indexOf(edge.evidence),
    cell: (edge) => html("span", edge.unsettled ? { class: "doubt" } : {}, EVIDENCE.get(edge.evidence)),
  },
  ...("mark" in data.edges ? [
    { title: "If causes are hidden", key: (edge) => Object.keys(MARK_WORDS).indexOf(edge.mark), cell: (edge) => MARK_WORDS[edge.mark] },
  ] : []),
];
const listing = { edges: [], field: fields[3], descending: true, most: 20 };

function showEdges(list = listing.edges) {
  const { field, descending, most } = Object.assign(listing, { edges: list });
  const sorted = [...list].sort((a, b) => (field.key(a) - field.key(b)) * (descending ? -1 : 1));
  const row = (edge) => html("tr", {}, fields.map((each) => html("td", { class: each.kind ?? "" }, each.cell(edge))));
  $("#edges tbody").replaceChildren(...sorted.slice(0, most).map(row));
  for (const each of fields) each.head.removeAttribute("aria-sort");
  field.head.setAttribute("aria-sort", descending ? "descending" : "ascending");
  $("#edge-count").textContent = `${commas(Math.min(most, list.length))} of ${counted(edges.length, "edge")}.`;
  $("#more").hidden = list.length <= most;
}

for (const field of fields) {
  field.head = html("th", { class: field.kind ?? "", scope: "col" }, html("button", { type: "button" }, field.title));
  field.head.onclick = () => {
    listing.descending = listing.field === field ? !listing.descending : field.kind === "number";
    listing.field = field;
    showEdges();
  };
}
$("#edges thead").append(html("tr", {}, fields.map((field) => field.head)));
$("#more").onclick = () => {
  listing.most += 200;
  showEdges();
};

// As in a saved graph, text that a spreadsheet would run as a formula gets an apostrophe in front.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${/^'*(?:\s*[=+\-@]|[\t\r])/.test(value) ? "'" : ""}${value.replaceAll('"', '""')}"`;
}

$("#download").onclick = () => {
  const keys = ["weight", "std", "frequency", "lower", "upper", "evidence"].filter((key) => key in data.edges);
  const header = ["source", "target", ...keys].map((key) => (key === "std" ? "std_weight" : key));
  const rows = edges.map((edge) => [names[edge.source], names[edge.target], ...keys.map((key) => edge[key])].map(csvCell));
  const file = new Blob(["\ufeff", ...[header, ...rows].map((row) => `${row.join(",")}\n`)], { type: "text/csv" });
  html("a", { href: URL.createObjectURL(file), download: `${$("h1").textContent} edges.csv` }).click();
};
