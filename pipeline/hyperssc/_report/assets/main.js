// Joins the legend, the points, the viewers and the charts.

// A click this many CSS pixels from a marker goes to that point.
const MARKER_REACH = 8;

// The chosen clusters, as places in the legend. The clusters of one class are chosen together.
class Choice extends EventTarget {
  places = new Set();

  constructor(naming) {
    super();
    this.naming = naming;
    this.clicked = [];
    naming.addEventListener("change", () => this.clicked.length && this.only(this.clicked));
  }

  toggle(place) {
    const mates = this.naming.classmates([place]);
    const others = this.clicked.filter((other) => !mates.includes(other));
    this.only(this.places.has(place) ? others : [...others, place]);
  }

  only(places) {
    this.clicked = places;
    this.places = new Set(this.naming.classmates(places));
    this.dispatchEvent(new Event("change"));
  }
}

function startLegend(choice) {
  const entries = document.querySelectorAll("#legend button.entry");
  const showAll = document.getElementById("show-all");
  entries.forEach((entry, place) => entry.addEventListener("click", () => choice.toggle(place)));
  showAll.addEventListener("click", () => choice.only([]));
  document.addEventListener("keydown", (event) => event.key === "Escape" && choice.only([]));
  choice.addEventListener("change", () => {
    entries.forEach((entry, place) => entry.setAttribute("aria-pressed", choice.places.has(place)));
    showAll.disabled = !choice.places.size;
  });
}

function startCopyButtons() {
  for (const button of document.querySelectorAll("[data-copy]")) {
    const command = document.getElementById(button.dataset.copy);
    button.addEventListener("click", async () => {
      getSelection().selectAllChildren(command);
      try {
        await navigator.clipboard.writeText(command.textContent);
        setTimeout(() => (button.textContent = "Copy"), 2000);
        button.textContent = "Copied";
      } catch {
        button.textContent = "Selected"; // Pages served over plain HTTP have no clipboard.
      }
    });
  }
}

// A group of radio buttons whose setting is kept with the work.
class Switch extends EventTarget {
  constructor(name, work) {
    super();
    for (const radio of document.getElementsByName(name)) {
      if (radio.value === work.get(`switch/${name}`)) radio.checked = true;
      radio.addEventListener("change", () => {
        this.value = radio.value;
        work.keep({ [`switch/${name}`]: radio.value });
        this.dispatchEvent(new Event("change"));
      });
    }
    this.value = document.querySelector(`[name=${name}]:checked`)?.value;
  }
}

// Calls `draw` now, and whenever one of `sources` changes.
function follow(sources, draw) {
  for (const source of sources) source.addEventListener("change", draw);
  return draw();
}

async function unpackRasters(rasters, closeUps) {
  const unpackAll = async (packed, unpack) =>
    Object.fromEntries(await Promise.all(packed.map(async ([name, value]) => [name, await unpack(value)])));
  const { map, confidence, atoms, ...scenes } = rasters;
  return {
    map: await unpackLevels(map),
    confidence: confidence && (await unpackLevels(confidence)),
    atoms: atoms && (await unpackAtoms(atoms)),
    scenes: await unpackAll(Object.entries(scenes), unpackPicture),
    sheets: await unpackAll(Object.entries(closeUps), (content) => unpackPicture({ content })),
  };
}

function startViewers(data, { map, confidence, scenes }, { choice, queue, task, composite, shown }) {
  const view = new View(data.shape);
  const describe = (pixel) => {
    const { layer, isBlind } = shown;
    const parts = [`Row ${pixel.row}, column ${pixel.column}`];
    if (isBlind) return parts[0];
    const [level, sureness] = [layer.raster, confidence].map((raster) => raster && levelAt(raster, pixel));
    parts.push(level ? layer.describe(level) : "No data");
    if (sureness && !layer.badge) parts.push(`confidence ${((sureness - 1) / data.confidence.levels).toFixed(2)}`);
    return parts.join(" · ");
  };
  const pick = (pixel) => {
    if (task.value === "legend") {
      return !shown.layer.badge && levelAt(map, pixel) && choice.toggle(levelAt(map, pixel) - 1);
    }
    // The pixel that the user saw, where the page shows only every n-th.
    const { step } = scenes[composite.value];
    const seen = { row: pixel.row - (pixel.row % step), column: pixel.column - (pixel.column % step) };
    if (queue.visit(seen, MARKER_REACH / view.scale)) focusAnswer();
  };
  const start = (id, layers) => {
    const viewer = new Viewer(document.querySelector(`#${id} .stage`), view, { ...layers, map });
    const cursor = new Cursor(viewer, map.step, { describe, pick });
    viewer.decorate = (context) => {
      if (task.value === "points") drawMarkers(context, view, queue);
      cursor.draw(context);
    };
    followPointers(viewer, { describe, pick });
    followZoomControls(viewer, cursor, { needsControl: id !== "map" });
    // An answer redraws the confidence map only while that is in sight.
    let isInSight = true;
    new IntersectionObserver((entries) => {
      isInSight = id === "map" || entries.at(-1).isIntersecting;
      viewer.redraw();
    }).observe(viewer.stage);
    follow([choice, queue, composite, shown], (event) => {
      viewer.chosen = shown.isBlind || shown.layer.badge ? new Set() : choice.places;
      if (isInSight || event?.target === choice) viewer.redraw();
    });
    return viewer;
  };

  const viewer = start("map", { colours: [] });
  follow([shown], () => {
    Object.assign(viewer, { raster: shown.layer.raster, hidesMap: shown.isBlind });
    viewer.recolour(shown.layer.colours);
  });
  follow([composite], () => (viewer.scene = scenes[composite.value]));
  followDivider(viewer, document.getElementById("slider"));
  queue.addEventListener("move", () => queue.point && view.reveal(queue.point));
  if (confidence) {
    start("confidence", {
      raster: confidence,
      colours: colourRamp(data.confidence.colours, data.confidence.levels),
    });
  }
}

async function startPointViews(data, spectra, { scenes, sheets }, { queue, task, composite, shown }) {
  const { clusters, shape, points } = data;
  const pointSpectra = await unpackFloats(points.spectra);
  const draw = () => {
    const { point, isBlind } = queue;
    if (task.value !== "points" || !point) return;
    const [scene, sheet] = [scenes, sheets].map((pictures) => pictures[composite.value]);
    drawCloseUps(point, points, { scene, sheet, layer: isBlind ? null : shown.layer, shape });
    if (!spectra) return;
    const place = clusters.findIndex(({ number }) => number === point.cluster);
    const hasOwn = Number.isFinite(pointSpectra[point.rank * spectra.positions.length]);
    const own = points.areExact ? "its spectrum" : "a like pixel nearby, since the input is out of reach";
    const curves = [
      hasOwn ? `Black: ${own}.` : "The page does not hold this pixel’s own spectrum.",
      isBlind ? "" : "Colour: its cluster’s mean and spread.",
    ];
    document.getElementById("point-curves").textContent = curves.join(" ");
    const colour = !isBlind && clusters[place]?.colour;
    return drawPointSpectrum(spectra, place, colour, pointSpectra, hasOwn ? point.rank : null);
  };
  // Once for a burst of changes, since a chart takes longer to draw than all the rest.
  let timer;
  const drawSoon = () => {
    cancelAnimationFrame(timer);
    timer = requestAnimationFrame(draw);
  };
  queue.addEventListener("move", drawSoon);
  for (const source of [shown, composite]) source.addEventListener("change", drawSoon);
  await draw();
}

async function startCharts(data, spectra, { choice, naming }) {
  const [chart] = await follow([choice, naming], () =>
    Promise.all([
      spectra && drawSpectra(spectra, data.clusters, choice.places),
      data.confidence && drawConfidence(data.confidence, data.clusters, choice.places),
    ]),
  );
  chart?.on("plotly_click", ({ points }) => choice.toggle(points[0].data.meta));
  await Promise.all([
    drawTimes(data.seconds),
    data.accuracy && drawConfusion(data.accuracy),
    document.getElementById("convergence-chart") && drawConvergence(data.convergence),
    data.candidates?.length && drawCandidates(data.candidates, data.clusters.length),
  ]);
}

function startQueue(data, { map, atoms }, naming) {
  if (data.sample) return new Checking(data.sample, naming.edits);
  const lookUp = (pixel) => ({
    cluster: data.clusters[levelAt(map, pixel) - 1]?.number ?? 0,
    atom: atoms && levelAt(atoms, pixel),
  });
  return new Labelling(data, lookUp, naming, new SavedWork(data.sceneIdentity));
}

async function startPreviews(data, rasters, state) {
  if (data.model) {
    const covariances = await Promise.all(
      data.model.covariances.map(async ({ factor, rest }) => ({
        factor: await unpackFloats(factor),
        rest: await unpackFloats(rest),
      })),
    );
    state.classPreview = new ClassPreview({ ...data.model, covariances }, rasters, state.queue, data.doubtColours);
    startClassKey(state.classPreview, state.queue, state.shows);
  }
  if (data.counts) {
    const { values: levels } = await unpackLevels({ content: data.counts.levels });
    const colours = [...state.naming.stored.map(({ colour }) => colour), ...data.spareColours];
    state.countPreview = new CountPreview({ ...data.counts, levels }, rasters.atoms, colours);
    startCountSlider(state.countPreview, state);
  }
}

try {
  const data = embeddedJson("data");
  const rasters = await unpackRasters(embeddedJson("rasters"), data.points.closeUps);
  const work = new SavedWork(data.identity);
  const naming = new Naming(data, new Edits(work));
  const state = {
    naming,
    choice: new Choice(naming),
    queue: startQueue(data, rasters, naming),
    // A page with a sample opens on it, whatever another page of the result was left at.
    task: new Switch(data.sample ? "check-task" : "task", work),
    composite: new Switch("composite", work),
    shows: new Switch("shows", work),
  };
  state.composite.value ??= "scene";
  follow([state.task], () => {
    for (const part of document.querySelectorAll("[data-task]")) part.hidden = part.dataset.task !== state.task.value;
  });
  await startPreviews(data, rasters, state);
  state.shown = new ShownLayer(rasters.map, state);
  startLegend(state.choice);
  startCopyButtons();
  startUndo(naming.edits);
  startNaming(naming, state.choice);
  startPointPane(state.queue, naming);
  if (data.sample?.isWhole) startEstimates(state.queue);
  startViewers(data, rasters, state);

  await loadPlotly();
  const spectra = data.spectra && {
    ...data.spectra,
    mean: await unpackFloats(data.spectra.mean),
    spread: await unpackFloats(data.spectra.spread),
  };
  await startPointViews(data, spectra, rasters, state);
  await startCharts(data, spectra, state);
  document.body.dataset.state = "ready";
} catch (error) {
  const textContent = `The maps or charts could not be drawn (${error}). Open this page in a current browser.`;
  Object.assign(document.getElementById("failure"), { textContent, hidden: false });
  document.body.dataset.state = "failed";
  throw error;
}
