// Draws a raster of levels, and left of a divider the scene.

// While other clusters are chosen a pixel turns faint grey: pale if they are darker than this, else dim.
const DARK_LUMA = 100;

// Pixels as a canvas stores them: first a clear one for no data, then one for each colour.
function pixelTable(colours, opacity) {
  const bytes = new Uint8ClampedArray(4 * 256);
  colours.forEach((colour, index) => bytes.set([...colour, 255 * opacity], 4 * (index + 1)));
  return new Uint32Array(bytes.buffer);
}

function luma([red, green, blue]) {
  return 0.3 * red + 0.6 * green + 0.1 * blue;
}

function colourRamp(stops, levels) {
  return Array.from({ length: levels + 1 }, (_, level) => {
    const position = (level / levels) * (stops.length - 1);
    const [from, to] = [Math.floor(position), Math.ceil(position)].map((index) => channels(stops[index]));
    return from.map((value, channel) => value + (to[channel] - value) * (position % 1));
  });
}

// A raster may leave a level at 0 until it is asked to `decide` it.
function levelAt(raster, { row, column }) {
  const [y, x] = [Math.floor(row / raster.step), Math.floor(column / raster.step)];
  return raster.values[y * raster.columns + x] || (raster.decide?.(y, x) ?? 0);
}

class Viewer {
  // `map` says which cluster each pixel is in, and `chosen` which clusters stand out.
  constructor(stage, view, { raster, colours, map, chosen, scene = null }) {
    Object.assign(this, { stage, view, raster, map, chosen, scene, split: 0, hidesMap: false, isPending: false });
    this.canvas = stage.querySelector("canvas");
    // Draws on top of the rest, in CSS pixels.
    this.decorate = () => {};
    this.recolour(colours);
    stage.style.aspectRatio = `${view.columns} / ${view.rows}`;
    view.addEventListener("change", () => this.redraw());
    new ResizeObserver(() => view.resize(stage.clientWidth, stage.clientHeight)).observe(stage);
  }

  recolour(colours) {
    const greys = (floor, gain) => colours.map((colour) => Array(3).fill(floor + gain * luma(colour)));
    this.colours = colours;
    this.tables = {
      plain: pixelTable(colours, 1),
      dim: pixelTable(greys(0, 1), 0.12),
      pale: pixelTable(greys(225, 0.12), 0.92),
    };
    this.redraw();
  }

  redraw() {
    if (this.isPending || !this.view.width) return;
    this.isPending = true;
    requestAnimationFrame(() => {
      this.isPending = false;
      this.draw();
    });
  }

  draw() {
    const { canvas, view } = this;
    const density = Math.min(devicePixelRatio, 2);
    canvas.width = Math.round(view.width * density);
    canvas.height = Math.round(view.height * density);
    const context = canvas.getContext("2d");
    const { left, right } = view.visibleBox;
    const divider = left + (this.hidesMap ? 1 : this.split) * (right - left);
    if (!this.hidesMap) this.drawLevels(context, density, Math.round(divider * density));
    if (this.scene) this.drawScene(context, density, Math.round(divider * density));
    context.scale(density, density);
    this.decorate(context);
    this.placeOverlays(divider);
  }

  // Looks up each screen pixel, so edges stay crisp and the cost does not grow with the scene.
  drawLevels(context, density, firstColumn) {
    const { canvas, view, raster, map } = this;
    const { left, top } = view.box;
    const cells = (count, origin, length, { step }) =>
      Int32Array.from({ length: count }, (_, index) => {
        const position = ((index + 0.5) / density - origin) / view.scale;
        return position >= 0 && position < length ? Math.floor(position / step) : -1;
      });
    const [columns, mapColumns] = [raster, map].map((grid) => cells(canvas.width, left, view.columns, grid));
    const [rows, mapRows] = [raster, map].map((grid) => cells(canvas.height, top, view.rows, grid));
    const tables = this.tablesByCluster();

    const picture = context.createImageData(canvas.width, canvas.height);
    const pixels = new Uint32Array(picture.data.buffer);
    const { width, height } = picture;
    for (let y = 0; y < height; y++) {
      if (rows[y] < 0) continue;
      const levels = raster.values.subarray(rows[y] * raster.columns);
      const places = map.values.subarray(mapRows[y] * map.columns);
      for (let x = firstColumn; x < width; x++) {
        if (columns[x] < 0) continue;
        const level = levels[columns[x]] || (raster.decide ? raster.decide(rows[y], columns[x]) : 0);
        pixels[y * width + x] = tables[places[mapColumns[x]]][level];
      }
    }
    context.putImageData(picture, 0, 0);
  }

  tablesByCluster() {
    const { chosen, colours, tables } = this;
    const isDark = this.raster === this.map && [...chosen].every((place) => luma(colours[place]) < DARK_LUMA);
    const faded = isDark ? tables.pale : tables.dim;
    return Array.from({ length: 256 }, (_, level) =>
      !chosen.size || chosen.has(level - 1) ? tables.plain : faded,
    );
  }

  drawScene(context, density, endColumn) {
    const { view, scene } = this;
    const [left, top, bottom] = ["left", "top", "bottom"].map((edge) =>
      Math.round(view.visibleBox[edge] * density),
    );
    const cell = view.scale * scene.step * density;
    context.save();
    context.rect(left, top, endColumn - left, bottom - top);
    context.clip();
    context.imageSmoothingEnabled = cell < 1;
    context.setTransform(cell, 0, 0, cell, view.box.left * density, view.box.top * density);
    context.drawImage(scene.image, 0, 0);
    context.restore();
  }

  placeOverlays(divider) {
    const { stage, view } = this;
    const { box, visibleBox: visible } = view;
    stage.classList.toggle("zoomed", view.zoom > 1);
    if (this.scene) {
      const height = visible.bottom - visible.top;
      stage.querySelector(".divider").style.cssText =
        `left: ${divider}px; top: ${visible.top}px; height: ${height}px`;
    }
    for (const [name, start, end, size] of [
      ["across", "left", "right", "width"],
      ["down", "top", "bottom", "height"],
    ]) {
      const bar = stage.querySelector(`.extent.${name}`);
      const whole = box[end] - box[start];
      bar.hidden = whole < view[size] + 1;
      bar.style[start] = `${(-100 * box[start]) / whole}%`;
      bar.style[size] = `${(100 * view[size]) / whole}%`;
    }
  }
}
