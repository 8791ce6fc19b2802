// Mouse, touch and keyboard on a viewer.

// A press that travels fewer CSS pixels than this is a click.
const CLICK_SLOP = 5;
const KEY_PAN = 60;
// Milliseconds after the page last scrolled in which the wheel still belongs to it.
const SCROLL_PAUSE = 300;
const KEY_MOVES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const KEY_ZOOMS = { "+": 2, "=": 2, "-": 0.5, 0: 0 };

function positionOn(stage, event) {
  const { left, top } = stage.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

// `describe` gives the text for a pixel under the pointer, and `pick` takes one that was clicked.
function followPointers({ stage, canvas, view }, { describe, pick }) {
  const readout = stage.querySelector(".readout");
  const pressed = new Map();
  let travelled = 0;
  const pixelUnder = (event) => view.pixelAt(...positionOn(stage, event));
  const tell = (pixel) => (readout.textContent = pixel ? describe(pixel) : "");
  const grip = () => {
    const [first, second = first] = pressed.values();
    const span = Math.hypot(first[0] - second[0], first[1] - second[1]);
    return { x: (first[0] + second[0]) / 2, y: (first[1] + second[1]) / 2, span };
  };

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    travelled = pressed.size ? Infinity : 0;
    pressed.set(event.pointerId, positionOn(stage, event));
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!pressed.has(event.pointerId)) return tell(pixelUnder(event));
    const before = grip();
    pressed.set(event.pointerId, positionOn(stage, event));
    const after = grip();
    travelled += Math.hypot(after.x - before.x, after.y - before.y);
    if (before.span && after.span) view.zoomBy(after.span / before.span, before.x, before.y);
    view.panBy(after.x - before.x, after.y - before.y);
  });
  canvas.addEventListener("pointerup", (event) => {
    const pixel = pixelUnder(event);
    if (pressed.delete(event.pointerId) && travelled < CLICK_SLOP && pixel) {
      tell(pixel);
      pick(pixel);
    }
  });
  canvas.addEventListener("pointercancel", (event) => pressed.delete(event.pointerId));
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || tell(null));
}

// With `needsControl`, the wheel zooms only while that key is held.
function followZoomControls({ stage, canvas, view }, cursor, { needsControl }) {
  let scrolledAt = -Infinity;
  addEventListener("scroll", (event) => (scrolledAt = event.timeStamp));
  const turnWheel = (event) => {
    const isForPage = needsControl || event.timeStamp - scrolledAt < SCROLL_PAUSE;
    if (isForPage && !event.ctrlKey && !event.metaKey) return;
    // With nothing left to zoom out of, the wheel scrolls the page.
    if (event.deltaY >= 0 && view.zoom === 1) return;
    event.preventDefault();
    const distance = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 30 * event.deltaY;
    // A pinch on a touchpad arrives as small turns with the control key.
    const halvings = clamp(distance / (event.ctrlKey ? 60 : 240), -1, 1);
    view.zoomBy(2 ** -halvings, ...positionOn(stage, event));
  };
  stage.addEventListener("wheel", turnWheel, { passive: false });
  for (const button of stage.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => view.zoomBy(Number(button.dataset.zoom)));
  }
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in KEY_MOVES) cursor.move(KEY_MOVES[event.key], { isSingle: event.shiftKey });
    else if (event.key in KEY_ZOOMS) view.zoomBy(KEY_ZOOMS[event.key], ...cursor.position);
    else return;
    event.preventDefault();
  });
}

// The divider on the picture and the slider below it are two handles on one value.
function followDivider(viewer, slider) {
  const divider = viewer.stage.querySelector(".divider");
  const moveTo = (split) => {
    viewer.split = clamp(split, 0, 1);
    slider.value = 100 * viewer.split;
    viewer.redraw();
  };
  slider.addEventListener("input", () => moveTo(slider.value / 100));
  divider.addEventListener("pointerdown", (event) => divider.setPointerCapture(event.pointerId));
  divider.addEventListener("pointermove", (event) => {
    if (!divider.hasPointerCapture(event.pointerId)) return;
    const { left, right } = viewer.view.visibleBox;
    moveTo((positionOn(viewer.stage, event)[0] - left) / (right - left));
  });
  moveTo(slider.value / 100);
}
