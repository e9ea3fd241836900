// Shows a picture through a camera, which buttons, the wheel, a drag or a pinch can move.
const LARGEST_FIT = 1.15, LOWEST_CANVAS = 240, TALLEST_CANVAS = 660, ZOOM_STEP = 1.5, LARGEST_SCALE = 200;
// (x, y) is the point of the picture in the middle of the canvas. `zoom` is 1 when all of the picture fits.
const camera = { x: 0, y: 0, zoom: 1, frame: null, subject: null, dragged: false };
const canvas = $("#canvas");
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const fittingScale = () =>
  Math.min(canvas.clientWidth / camera.frame.width, canvas.clientHeight / camera.frame.height, LARGEST_FIT) || 1;

// The camera stays where it is while the subject is the same.
function showPicture(picture, subject) {
  const { x, y, width, height } = picture.viewBox.baseVal;
  const tall = height * Math.min(canvas.clientWidth / width, LARGEST_FIT);
  canvas.style.minHeight = `${clamp(tall, LOWEST_CANVAS, TALLEST_CANVAS)}px`;
  canvas.replaceChildren(picture);
  if (subject !== camera.subject) camera.zoom = 1;
  Object.assign(camera, { frame: { x, y, width, height }, subject });
  aim();
}

function aim() {
  const { frame } = camera;
  const scale = fittingScale() * camera.zoom;
  const [width, height] = [canvas.clientWidth / scale, canvas.clientHeight / scale];
  const kept = (middle, start, length, seen) =>
    camera.zoom === 1 ? start + length / 2 : clamp(middle, start + Math.min(seen / 4, length / 2), start + length - Math.min(seen / 4, length / 2));
  [camera.x, camera.y] = [kept(camera.x, frame.x, frame.width, width), kept(camera.y, frame.y, frame.height, height)];
  const picture = canvas.firstChild;
  picture.setAttribute("viewBox", [camera.x - width / 2, camera.y - height / 2, width, height].join(" "));
  picture.style.setProperty("--pixel", `${1 / scale}px`);
  for (const layer of picture.querySelectorAll("[data-room]")) layer.classList.toggle("crowded", layer.dataset.room * scale < 1);
  canvas.classList.toggle("zoomed", camera.zoom > 1);
}

function panBy(right, down) {
  const scale = fittingScale() * camera.zoom;
  camera.x -= right / scale;
  camera.y -= down / scale;
  aim();
}

// How far a point of the window is from the middle of the canvas.
function fromMiddle(x, y) {
  const box = canvas.getBoundingClientRect();
  return [x - box.x - box.width / 2, y - box.y - box.height / 2];
}

// Keeps the point at (right, down) from the middle still.
function zoomBy(factor, right = 0, down = 0) {
  const zoom = clamp(camera.zoom * factor, 1, LARGEST_SCALE / fittingScale());
  const growth = zoom / camera.zoom - 1;
  camera.zoom = zoom;
  panBy(-right * growth, -down * growth);
}

function bringIntoView(shape) {
  if (!shape) return;
  const box = shape.getBoundingClientRect();
  const [right, down] = fromMiddle(box.x + box.width / 2, box.y + box.height / 2);
  if (Math.abs(right) > 0.45 * canvas.clientWidth || Math.abs(down) > 0.45 * canvas.clientHeight) panBy(-right, -down);
}

$("#zoom-in").onclick = () => {
  zoomBy(ZOOM_STEP);
  bringIntoView($(".node.chosen"));
};
$("#zoom-out").onclick = () => zoomBy(1 / ZOOM_STEP);
$("#zoom-fit").onclick = () => zoomBy(0);
canvas.addEventListener("focusin", ({ target }) => target.matches(":focus-visible") && bringIntoView(target));
// A plain wheel scrolls the page. A pinch on a touchpad arrives as a wheel with Ctrl.
canvas.addEventListener("wheel", (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoomBy(Math.exp(-clamp(event.deltaY, -30, 30) / 100), ...fromMiddle(event.clientX, event.clientY));
}, { passive: false });

const pointers = new Map();
const distance = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
canvas.onpointerdown = (event) => {
  camera.dragged = pointers.size > 0;
  if (event.button === 0) pointers.set(event.pointerId, event);
};
addEventListener("pointermove", (event) => {
  const last = pointers.get(event.pointerId);
  if (!last || (!camera.dragged && distance(last, event) < 4)) return; // a click may tremble
  camera.dragged = true;
  pointers.set(event.pointerId, event);
  const other = [...pointers.values()].find((pointer) => pointer !== event);
  if (other) zoomBy(distance(event, other) / Math.max(distance(last, other), 1), ...fromMiddle(other.clientX, other.clientY));
  else panBy(event.clientX - last.clientX, event.clientY - last.clientY);
});
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, (event) => pointers.delete(event.pointerId));
new ResizeObserver(() => camera.frame && aim()).observe(canvas);
