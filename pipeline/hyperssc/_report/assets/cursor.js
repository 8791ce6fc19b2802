// The keyboard's pointer on a map: it reads a pixel, and Enter does what a click does.

class Cursor {
  pixel = null;

  // `step` is the distance between the pixels that the page holds.
  constructor(viewer, step, { describe, pick }) {
    Object.assign(this, { viewer, step, describe });
    const { canvas } = viewer;
    canvas.addEventListener("focus", () => canvas.matches(":focus-visible") && this.moveBy(0, 0));
    canvas.addEventListener("blur", () => this.hide());
    canvas.addEventListener("pointerdown", () => this.hide());
    canvas.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      if (this.isShown) pick(this.pixel);
      else this.moveBy(0, 0);
    });
  }

  // In CSS pixels from the corner of the stage. The middle while it is hidden.
  get position() {
    const { view } = this.viewer;
    if (!this.isShown) return [view.width / 2, view.height / 2];
    const { left, top } = view.box;
    return [left + (this.pixel.column + 0.5) * view.scale, top + (this.pixel.row + 0.5) * view.scale];
  }

  // A stride pans the view along; a single step moves it only to keep the pixel in sight.
  move([across, down], { isSingle }) {
    const { view } = this.viewer;
    const length = isSingle ? this.step : Math.max(this.step, Math.round(KEY_PAN / view.scale));
    this.moveBy(across * length, down * length);
    if (!isSingle) view.panBy(-across * length * view.scale, -down * length * view.scale);
    view.reveal(this.pixel);
  }

  moveBy(across, down) {
    const { view, stage } = this.viewer;
    const isAtHand = this.pixel && (this.isShown || view.shows(this.pixel));
    const { row, column } = isAtHand ? this.pixel : { row: Math.floor(view.y), column: Math.floor(view.x) };
    this.pixel = { row: clamp(row + down, 0, view.rows - 1), column: clamp(column + across, 0, view.columns - 1) };
    this.isShown = true;
    stage.querySelector(".readout").textContent = this.describe(this.pixel);
    this.viewer.redraw();
  }

  hide() {
    if (!this.isShown) return;
    this.isShown = false;
    this.viewer.stage.querySelector(".readout").textContent = "";
    this.viewer.redraw();
  }

  draw(context) {
    if (!this.isShown) return;
    const [[x, y], gap] = [this.position, Math.max(3, this.viewer.view.scale / 2)];
    outline(context, 1.5, () => {
      for (const [across, down] of Object.values(KEY_MOVES)) {
        context.moveTo(x + across * gap, y + down * gap);
        context.lineTo(x + across * (gap + 9), y + down * (gap + 9));
      }
    });
  }
}
