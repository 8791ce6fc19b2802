// Joins the legend, the viewers and the charts.

// The chosen clusters, as places in the legend.
class Choice extends EventTarget {
  places = new Set();

  toggle(place) {
    if (!this.places.delete(place)) this.places.add(place);
    this.dispatchEvent(new Event("change"));
  }

  clear() {
    this.places.clear();
    this.dispatchEvent(new Event("change"));
  }
}

function startLegend(choice) {
  const entries = document.querySelectorAll("#legend button.entry");
  const showAll = document.getElementById("show-all");
  entries.forEach((entry, place) => entry.addEventListener("click", () => choice.toggle(place)));
  showAll.addEventListener("click", () => choice.clear());
  document.addEventListener("keydown", (event) => event.key === "Escape" && choice.clear());
  choice.addEventListener("change", () => {
    entries.forEach((entry, place) => entry.setAttribute("aria-pressed", choice.places.has(place)));
    showAll.disabled = !choice.places.size;
  });
}

function startCopyButton() {
  const [button, command] = ["copy", "command"].map((id) => document.getElementById(id));
  button.addEventListener("click", async () => {
    getSelection().selectAllChildren(command);
    try {
      await navigator.clipboard.writeText(command.textContent);
      button.textContent = "Copied";
    } catch {
      button.textContent = "Selected"; // Pages served over plain HTTP have no clipboard.
    }
  });
}

async function startViewers(data, rasters, choice) {
  const [scene, map, confidence] = await Promise.all([
    unpackPicture(rasters.scene),
    unpackLevels(rasters.map),
    rasters.confidence && unpackLevels(rasters.confidence),
  ]);
  const describe = (pixel) => {
    const parts = [
      `Row ${pixel.row}, column ${pixel.column}`,
      data.clusters[levelAt(map, pixel) - 1]?.name ?? "No data",
    ];
    const level = confidence && levelAt(confidence, pixel);
    if (level) parts.push(`confidence ${((level - 1) / data.confidence.levels).toFixed(2)}`);
    return parts.join(" · ");
  };
  const pick = (pixel) => levelAt(map, pixel) && choice.toggle(levelAt(map, pixel) - 1);
  const view = new View(data.shape);
  const start = (id, layers) => {
    const viewer = new Viewer(document.querySelector(`#${id} .stage`), view, {
      ...layers,
      map,
      chosen: choice.places,
    });
    followPointers(viewer, { describe, pick });
    followZoomControls(viewer);
    choice.addEventListener("change", () => viewer.redraw());
    return viewer;
  };

  const colours = data.clusters.map(({ colour }) => channels(colour));
  followDivider(start("map", { raster: map, colours, scene }), document.getElementById("slider"));
  if (confidence) {
    start("confidence", {
      raster: confidence,
      colours: colourRamp(data.confidence.colours, data.confidence.levels),
    });
  }
}

async function startCharts(data, choice) {
  const [mean, spread] = await Promise.all([
    unpackFloats(data.spectra.mean),
    unpackFloats(data.spectra.spread),
    loadPlotly(),
  ]);
  const drawByCluster = () =>
    Promise.all([
      drawSpectra({ ...data.spectra, mean, spread }, data.clusters, choice.places),
      data.confidence && drawConfidence(data.confidence, data.clusters, choice.places),
    ]);
  choice.addEventListener("change", drawByCluster);
  const [spectra] = await drawByCluster();
  spectra.on("plotly_click", ({ points }) => choice.toggle(points[0].data.meta));
  await Promise.all([
    drawTimes(data.seconds),
    data.accuracy && drawConfusion(data.accuracy),
    document.getElementById("convergence-chart") && drawConvergence(data.convergence),
    data.candidates?.length && drawCandidates(data.candidates, data.clusters.length),
  ]);
}

try {
  const data = embeddedJson("data");
  const choice = new Choice();
  startLegend(choice);
  startCopyButton();
  await startViewers(data, embeddedJson("rasters"), choice);
  await startCharts(data, choice);
  document.body.dataset.state = "ready";
} catch (error) {
  const textContent = `The maps or charts could not be drawn (${error}). Open this page in a current browser.`;
  Object.assign(document.getElementById("failure"), { textContent, hidden: false });
  document.body.dataset.state = "failed";
  throw error;
}
