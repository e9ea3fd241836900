// What is chosen, and the controls that change it.
const SMALLEST_SCALE = 0.72, LARGEST_SCALE = 1.15, NARROWEST = 200;
const degree = (node) => into[node].length + outOf[node].length;
const busiest = [...names.keys()].sort((a, b) => degree(b) - degree(a));
const strengths = Float64Array.from(edges, strength).sort();
const view = { whole: Boolean(data.opensWhole), asked: null, chosen: null, related: null, cut: 0, fitted: null, width: 0 };
const shown = (edge) => strength(edge) >= view.cut;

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
  const canvas = $("#canvas");
  view.width = Math.max(canvas.offsetWidth, NARROWEST);
  const scene = view.whole ? wholeScene(shown, view.width) : nearScene(view.chosen, shown, view.width);
  const picture = draw(scene);
  const { width, height } = picture.viewBox.baseVal;
  const tallest = parseFloat(getComputedStyle(canvas).maxHeight) || Infinity;
  const fit = Math.min((view.width - 2) / width, Math.max(tallest - 2, NARROWEST) / height, LARGEST_SCALE);
  const small = view.whole && fit < SMALLEST_SCALE;
  const fitted = !small || (view.fitted ?? fit > 0.55);
  const scale = fitted ? fit : Math.min(Math.max((view.width - 20) / width, 0.85), 1);
  filled(picture, { width: width * scale, height: height * scale }, []);
  if (view.chosen !== null) highlight(picture);
  canvas.replaceChildren(picture);

  $("#whole").setAttribute("aria-pressed", view.whole);
  $("#near").setAttribute("aria-pressed", !view.whole);
  Object.assign($("#zoom"), { hidden: !small, textContent: fitted ? "Enlarge" : "Fit it all in" });
  $("#zoom").onclick = () => {
    view.fitted = !fitted;
    showGraph();
    scrollToChosen();
  };
  $("#caption").replaceChildren(...(view.whole
    ? ["Causes are on the left.", fitted ? "" : " Scroll to see the rest."]
    : [
      data.layout ? "" : "The whole graph is too large to draw. ",
      "Only the edges of ", nameOf(view.chosen), " are drawn",
      scene.left ? `, less the ${commas(scene.left)} weakest.` : ".",
      " Click a neighbour to move on.",
    ]));
}

function scrollToChosen() {
  const [canvas, shape] = [$("#canvas"), $(".node.chosen")];
  if (!shape) return;
  const [frame, box] = [canvas, shape].map((element) => element.getBoundingClientRect());
  const right = box.x + box.width / 2 - (frame.x + frame.width / 2);
  const down = box.y + box.height / 2 - (frame.y + frame.height / 2);
  if (Math.abs(right) > 0.35 * frame.width) canvas.scrollLeft += right;
  if (Math.abs(down) > 0.35 * frame.height) canvas.scrollTop += down;
}

function listEdges() {
  const only = view.chosen !== null && $("#only input").checked;
  showEdges((only ? [...into[view.chosen], ...outOf[view.chosen]] : edges).filter(shown));
}

// Null clears the choice, but the neighbours view always needs a centre.
function choose(node) {
  view.asked = node;
  view.chosen = node ?? (view.whole ? null : view.chosen ?? busiest[0]);
  $("#only").hidden = view.chosen === null;
  if (view.chosen === null) {
    showBusiest(busiest.slice(0, ROWS_AT_FIRST));
  } else {
    view.related = [true, false].map((up) => totalEffects(view.chosen, up));
    showEffects(view.chosen, ...view.related);
    $("#only bdi").textContent = names[view.chosen];
  }
  showGraph();
  scrollToChosen();
  listEdges();
}

function pick(target) {
  const node = Number(target.dataset.node);
  const [inGraph, inTable] = ["#canvas", "#edges"].map((part) => target.closest(part));
  $("#search").value = "";
  choose(inGraph && node === view.chosen ? null : node);
  $(`.node[data-node="${node}"]`).focus({ preventScroll: true });
  if (inTable) $("#explorer").scrollIntoView();
}

document.addEventListener("click", (event) => {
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

$(".switch").hidden = !data.layout;
for (const [id, whole] of [["#whole", true], ["#near", false]]) {
  $(id).onclick = () => {
    view.whole = whole;
    choose(view.asked);
  };
}
$("#only input").onchange = listEdges;
addEventListener("resize", () => $("#canvas").offsetWidth !== view.width && showGraph());
choose(null);
