// What is chosen, and the controls that change it.
const NARROWEST = 200;
const strengths = Float64Array.from(edges, strength).sort();
const view = { whole: data.opensWhole, byMark: false, asked: null, chosen: null, related: null, cut: 0, width: 0 };
const strongEnough = (edge) => strength(edge) >= view.cut;
const shown = (edge) => strongEnough(edge) && (!view.byMark || edge.mark !== "");

// Dims whatever is on no path into or out of the chosen column.
function highlight(picture) {
  const [causes, effects] = view.related;
  const above = (node) => node === view.chosen || causes.has(node);
  const below = (node) => node === view.chosen || effects.has(node);
  for (const shape of picture.querySelectorAll(".node")) {
    const node = Number(shape.dataset.node);
    shape.classList.toggle("chosen", node === view.chosen);
    shape.classList.toggle("aside", !above(node) && !below(node));
  }
  for (const shape of picture.querySelectorAll(".edge")) {
    const edge = edges[shape.dataset.edge];
    if (!shape.classList.toggle("aside", !above(edge.target) && !below(edge.source))) shape.parentNode.append(shape);
  }
}

function showGraph() {
  view.width = Math.max($("#canvas").offsetWidth, NARROWEST);
  let picture, caption;
  if (!view.whole) {
    const scene = nearScene(view.chosen, shown, view.width);
    picture = draw({ ...scene, byMark: view.byMark });
    caption = [
      "Only the edges of ", nameOf(view.chosen), " are drawn", scene.left ? `, less the ${commas(scene.left)} weakest.` : ".",
      " Click a neighbour to move on.",
    ];
  } else if (data.layout) {
    picture = draw({ ...wholeScene(shown, view.width), byMark: view.byMark });
    caption = [view.byMark ? "A circle leaves that end of the edge open." : "Causes are on the left."];
  } else {
    const list = edges.filter(shown);
    picture = drawOverview(list, view.width, view.byMark);
    caption = [
      "Each dot is a column, with causes on the left. Zoom in for names, and switch to Neighbours for arrows.",
      list.length > MOST_LINES ? ` Only the ${commas(MOST_LINES)} strongest edges are drawn.` : "",
    ];
  }
  picture.classList.toggle("focused", view.chosen !== null);
  if (view.chosen !== null) highlight(picture);
  showPicture(picture, view.whole ? `whole ${view.width}` : `${view.chosen} ${view.cut} ${view.byMark} ${view.width}`);

  $("#whole").setAttribute("aria-pressed", view.whole);
  $("#near").setAttribute("aria-pressed", !view.whole);
  [$("#keys").hidden, $("#marks").hidden] = [view.byMark, !view.byMark];
  $("#widths").hidden = view.whole && !data.layout;
  $("#caption").replaceChildren(...caption);
}

function listEdges() {
  const only = view.chosen !== null && $("#only input").checked;
  showEdges((only ? [...into[view.chosen], ...outOf[view.chosen]] : edges).filter(strongEnough));
}

// Null clears the choice, but the neighbours view always needs a centre.
function choose(node) {
  view.asked = node;
  view.chosen = node ?? (view.whole ? null : view.chosen ?? busiest[0]);
  $("#only").hidden = view.chosen === null;
  if (view.chosen === null) {
    showBusiest(busiest.slice(0, ROWS_AT_FIRST));
  } else {
    view.related = [true, false].map((up) => relatives(view.chosen, up));
    showEffects(view.chosen, ...view.related);
    $("#only bdi").textContent = names[view.chosen];
  }
  showGraph();
  bringIntoView($(".node.chosen"));
  listEdges();
}

function pick(target) {
  const node = Number(target.dataset.node);
  const [inGraph, inTable] = ["#canvas", "#edges"].map((part) => target.closest(part));
  $("#search").value = "";
  choose(inGraph && node === view.chosen ? null : node);
  $(`.node[data-node="${node}"]`)?.focus({ preventScroll: true });
  if (inTable) $("#explorer").scrollIntoView();
}

document.addEventListener("click", (event) => {
  if (camera.dragged && event.target.closest("#canvas")) return;
  const target = event.target.closest("[data-node]");
  if (target) pick(target);
  else if (event.target.matches("#canvas svg")) choose(null);
});
$("#canvas").onkeydown = (event) => {
  if (!event.target.matches(".node")) return;
  if (event.key === "Enter" || event.key === " ") {
    event.preventDefault();
    pick(event.target);
  } else if (event.key === "Escape" && view.chosen !== null) {
    pick($(".node.chosen"));
  }
};

for (const name of names) $("#names").append(html("option", { value: name }));
$("#search").oninput = ({ target }) => {
  target.setCustomValidity("");
  if (names.includes(target.value)) choose(names.indexOf(target.value));
};
$("#find").onsubmit = (event) => {
  event.preventDefault();
  const search = $("#search");
  const wanted = search.value.trim().toLowerCase();
  if (!wanted || names.includes(search.value)) return;
  const matches = [...names.keys()].filter((node) => names[node].toLowerCase().includes(wanted));
  if (matches.length) return choose(matches.sort((a, b) => names[a].length - names[b].length)[0]);
  search.setCustomValidity("No column has that in its name.");
  search.reportValidity();
};

// Each step of the slider hides as many edges as the last, however their strengths are spread.
$("#cut").max = Math.min(Math.max(edges.length - 1, 0), 100);
$("#cut").disabled = edges.length < 2;
$("#cut").oninput = ({ target }) => {
  view.cut = strengths[Math.round((target.value / target.max) * (edges.length - 1))];
  const count = strengths.indexOf(view.cut);
  $("#hidden-count").textContent = count
    ? `${commas(count)} of ${commas(edges.length)} hidden, below strength ${brief(view.cut)}. Totals still count them.`
    : "";
  showGraph();
  listEdges();
};

for (const term of document.querySelectorAll("[data-mark]")) term.replaceChildren("A", markShape(term.dataset.mark), "B");
$("#pag")?.addEventListener("change", ({ target }) => {
  view.byMark = target.checked;
  showGraph();
});

function setTheme(dark) {
  document.documentElement.classList.toggle("dark", dark);
  $("#theme").textContent = dark ? "Light theme" : "Dark theme";
  $("#theme").onclick = () => setTheme(!dark);
}
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.onchange = () => setTheme(prefersDark.matches);
setTheme(prefersDark.matches);

for (const [id, whole] of [["#whole", true], ["#near", false]]) {
  $(id).onclick = () => {
    view.whole = whole;
    choose(view.asked);
  };
}
$("#only input").onchange = listEdges;
addEventListener("resize", () => $("#canvas").offsetWidth !== view.width && showGraph());
choose(null);
