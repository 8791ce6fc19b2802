// The points on the map, and the current one close up.

function outline(context, width, trace) {
  for (const [strokeStyle, lineWidth] of [
    ["#000", 2 * width + 1],
    ["#fff", width],
  ]) {
    Object.assign(context, { strokeStyle, lineWidth });
    context.beginPath();
    trace();
    context.stroke();
  }
}

// More earlier answers than this would hide the map, and slow it. Zooming in shows the rest.
const MOST_SQUARES = 1000;
const SQUARE_SIDE = 7;

// Answered points are filled, earlier answers are squares, and the current point has a ring round it.
function drawMarkers(context, view, queue) {
  const { left, top } = view.box;
  const centre = ({ row, column }) => [left + (column + 0.5) * view.scale, top + (row + 0.5) * view.scale];
  const colours = new Map(queue.classes.map(({ key, colour }) => [key, colour]));
  const colourOf = ({ answer }) => (!queue.isBlind && colours.get(classKey(answer))) || "#fff";
  const inSight = queue.points.filter((point) => view.shows(point));
  const earlier = inSight.filter(({ given, answer }) => given && answer);
  const stride = Math.ceil(earlier.length / MOST_SQUARES);
  const squares = earlier.filter((_, index) => index % stride === 0);
  for (const border of [2, 1, 0]) {
    const side = SQUARE_SIDE + 2 * border;
    for (const point of squares) {
      const [x, y] = centre(point);
      context.fillStyle = [colourOf(point), "#fff", "#000"][border];
      context.fillRect(x - side / 2, y - side / 2, side, side);
    }
  }
  const circle = (point, radius) => () => context.arc(...centre(point), radius, 0, 2 * Math.PI);
  for (const point of inSight.filter(({ given }) => !given)) {
    outline(context, 1.5, circle(point, 4.5));
    context.fillStyle = colourOf(point);
    if (point.answer) context.fill();
  }
  if (queue.point) outline(context, 2.5, circle(queue.point, 12));
}

// `paint` draws in the scene's own columns and rows, each `cell` wide.
function drawCloseUp(canvas, point, radius, cell, paint) {
  canvas.width = canvas.height = (2 * radius + 1) * cell;
  const context = canvas.getContext("2d");
  context.imageSmoothingEnabled = false;
  context.setTransform(cell, 0, 0, cell, (radius - point.column) * cell, (radius - point.row) * cell);
  paint(context);
  context.resetTransform();
  const [near, side] = [(radius + 0.5) * cell - 9, 18];
  outline(context, 2.5, () => context.rect(near, near, side, side));
}

// `sheet` has the first points' surroundings at full resolution, in rows. Without a `layer`, the second close-up
// shows more of the scene.
function drawCloseUps(point, { radius, sharpCount }, { scene, sheet, layer, shape: [rows, columns] }) {
  const [sceneCanvas, secondCanvas] = document.querySelectorAll("#point canvas");
  const [top, left, side] = [point.row - radius, point.column - radius, 2 * radius + 1];
  const drawScene = (context) => context.drawImage(scene.image, 0, 0, scene.columns * scene.step, scene.rows * scene.step);
  drawCloseUp(sceneCanvas, point, radius, 12, (context) => {
    if (!(sheet && point.rank < sharpCount)) return drawScene(context);
    const across = sheet.image.width / side;
    const [x, y] = [(point.rank % across) * side, Math.floor(point.rank / across) * side];
    context.drawImage(sheet.image, x, y, side, side, left, top, side, side);
  });
  if (!layer) return drawCloseUp(secondCanvas, point, 4 * radius, 3, drawScene);
  drawCloseUp(secondCanvas, point, radius, 12, (context) => {
    for (let row = Math.max(top, 0); row < Math.min(top + side, rows); row++) {
      for (let column = Math.max(left, 0); column < Math.min(left + side, columns); column++) {
        const colour = layer.colours[levelAt(layer.raster, { row, column }) - 1];
        context.fillStyle = colour ? `rgb(${colour})` : "transparent";
        context.fillRect(column, row, 1, 1);
      }
    }
  });
}
