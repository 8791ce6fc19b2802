// Which part of the scene is in sight. Viewers that share a View move together.

const LARGEST_PIXEL = 64;
// A strip that would be thinner than this share of the stage opens zoomed in on its start.
const THINNEST_OPENING = 0.2;
const STRIP_OPENING = 0.8;

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

class View extends EventTarget {
  constructor([rows, columns]) {
    super();
    // Zoom 1 fits the whole scene; (x, y) is the scene position at the centre of the stage.
    Object.assign(this, { rows, columns, zoom: 1, x: 0, y: 0, width: 0, height: 0 });
  }

  get fittingScale() {
    return Math.min(this.width / this.columns, this.height / this.rows);
  }

  get scale() {
    return this.fittingScale * this.zoom;
  }

  // The scene's edges, in CSS pixels from the corner of the stage.
  get box() {
    const left = this.width / 2 - this.x * this.scale;
    const top = this.height / 2 - this.y * this.scale;
    return { left, top, right: left + this.columns * this.scale, bottom: top + this.rows * this.scale };
  }

  get visibleBox() {
    const { left, top, right, bottom } = this.box;
    return {
      left: Math.max(left, 0),
      top: Math.max(top, 0),
      right: Math.min(right, this.width),
      bottom: Math.min(bottom, this.height),
    };
  }

  pixelAt(x, y) {
    const row = Math.floor((y - this.box.top) / this.scale);
    const column = Math.floor((x - this.box.left) / this.scale);
    return row >= 0 && row < this.rows && column >= 0 && column < this.columns ? { row, column } : null;
  }

  resize(width, height) {
    if (!width || !height) return;
    const isOpening = !this.width;
    Object.assign(this, { width, height });
    const filled = this.fittingScale * Math.min(this.columns / width, this.rows / height);
    if (isOpening && filled < THINNEST_OPENING) this.zoom = this.limited(STRIP_OPENING / filled);
    this.settle();
  }

  // Keeps the scene still under (x, y).
  zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    const before = this.scale;
    this.zoom = this.limited(this.zoom * factor);
    this.x += (x - this.width / 2) * (1 / before - 1 / this.scale);
    this.y += (y - this.height / 2) * (1 / before - 1 / this.scale);
    this.settle();
  }

  panBy(right, down) {
    this.x -= right / this.scale;
    this.y -= down / this.scale;
    this.settle();
  }

  shows({ row, column }) {
    const [x, y] = [column + 0.5, row + 0.5];
    const { scale } = this;
    return 2 * Math.abs(x - this.x) * scale < this.width && 2 * Math.abs(y - this.y) * scale < this.height;
  }

  // Moves only if the pixel is out of sight.
  reveal(pixel) {
    if (this.shows(pixel) || !this.width) return;
    Object.assign(this, { x: pixel.column + 0.5, y: pixel.row + 0.5 });
    this.settle();
  }

  limited(zoom) {
    return clamp(zoom, 1, Math.max(4, LARGEST_PIXEL / this.fittingScale));
  }

  settle() {
    const within = (centre, length, stage) => {
      const half = Math.min(stage / this.scale, length) / 2;
      return clamp(centre, half, length - half);
    };
    this.x = within(this.x, this.columns, this.width);
    this.y = within(this.y, this.rows, this.height);
    this.dispatchEvent(new Event("change"));
  }
}
