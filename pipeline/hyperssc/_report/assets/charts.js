// The charts, as Plotly figures.

const ACCENT = "#1f5fae";
const NEUTRAL = "#c5ccd6";
// More bands of spread than this hide each other and the lines.
const MOST_SPREADS = 24;
// A larger confusion matrix gives its counts only under the pointer.
const MOST_NUMBERED_CLASSES = 32;

// Plotly reads tags and entities in every label.
function literal(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function shortened(text, longest) {
  const letters = [...text];
  return letters.length > longest ? `${letters.slice(0, longest - 1).join("")}…` : text;
}

function axis(title, options = {}) {
  return {
    title: title ? { text: title, standoff: 8, font: { size: 12 } } : {},
    automargin: true,
    fixedrange: true,
    zeroline: false,
    gridcolor: "#edf0f4",
    ...options,
  };
}

function drawChart(id, traces, layout) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#44505f" };
  const canZoom = !layout.xaxis.fixedrange;
  return Plotly.react(
    id,
    traces,
    {
      font,
      margin: { l: 8, r: 8, t: 8, b: 8 },
      showlegend: false,
      hovermode: "closest",
      dragmode: canZoom && "zoom",
      ...layout,
    },
    {
      responsive: true,
      displaylogo: false,
      showTips: false,
      displayModeBar: canZoom && "hover",
      modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    },
  );
}

// The lines of one cluster's spectrum. A null in them is a break.
function spectrumLines({ positions, runs, mean, spread }) {
  const stretches = runs.map(([start, end]) =>
    Array.from({ length: end - start }, (_, index) => start + index),
  );
  const bands = stretches.flatMap((stretch) => [...stretch, null]);
  const isLone = stretches.flatMap((stretch) => [...stretch.map(() => stretch.length === 1), false]);
  // Out along the upper edge of each stretch, and back along the lower.
  const outline = stretches.flatMap((stretch) => [
    ...stretch.map((band) => [band, 1]),
    ...stretch.map((band) => [band, -1]).reverse(),
    [null, 0],
  ]);
  const position = (band) => (band === null ? null : positions[band]);
  const at = (values, place, band) => (band === null ? null : values[place * positions.length + band]);
  return {
    curve: (values, place) => ({
      x: bands.map(position),
      y: bands.map((band) => at(values, place, band)),
      mode: isLone.includes(true) ? "lines+markers" : "lines",
      marker: { size: isLone.map((lone) => (lone ? 5 : 0)), opacity: 1, line: { width: 0 } },
    }),
    shading: (place, colour, opacity) => ({
      x: outline.map(([band]) => position(band)),
      y: outline.map(([band, side]) =>
        band === null ? null : at(mean, place, band) + side * at(spread, place, band),
      ),
      mode: "none",
      fill: "toself",
      fillcolor: `rgba(${channels(colour)}, ${opacity})`,
      hoverinfo: "skip",
    }),
  };
}

// `rank` is the point's place among `pointSpectra`, or null if it has none. Without a `colour`, its cluster is left out.
function drawPointSpectrum(spectra, place, colour, pointSpectra, rank) {
  const { curve, shading } = spectrumLines(spectra);
  const traces = [];
  if (colour) {
    traces.push(shading(place, colour, 0.35), {
      ...curve(spectra.mean, place),
      line: { color: colour, width: 1.5 },
      hoverinfo: "skip",
    });
  }
  if (rank !== null) {
    traces.push({ ...curve(pointSpectra, rank), line: { color: "#111821", width: 1.5 }, hoverinfo: "x+y" });
  }
  return drawChart("point-chart", traces, {
    xaxis: axis("", { ticksuffix: spectra.axisTitle.endsWith("(nm)") ? " nm" : "", showticksuffix: "last" }),
    yaxis: axis("", { hoverformat: ".5~g", exponentformat: "e" }),
    margin: { l: 4, r: 4, t: 4, b: 4 },
  });
}

function drawSpectra(spectra, clusters, chosen) {
  const { axisTitle, mean } = spectra;
  const lines = spectrumLines(spectra);
  const line = (place, isFaded) => ({
    ...lines.curve(mean, place),
    meta: place,
    name: literal(shortened(clusters[place].name, 40)),
    line: {
      color: isFaded ? NEUTRAL : clusters[place].colour,
      width: chosen.has(place) ? 2.5 : isFaded ? 1 : 1.5,
    },
    hoverinfo: "x+y+name",
    hoverlabel: { namelength: -1 },
  });
  const shading = (place) => lines.shading(place, clusters[place].colour, chosen.size ? 0.25 : 0.12);

  const places = [...clusters.keys()].filter((place) => clusters[place].pixels);
  const inFront = places.filter((place) => !chosen.size || chosen.has(place));
  const traces = [
    ...places.filter((place) => !inFront.includes(place)).map((place) => line(place, true)),
    ...(inFront.length <= MOST_SPREADS ? inFront.map(shading) : []),
    ...inFront.map((place) => line(place, false)),
  ];
  // A chart that zooms would catch the finger that scrolls the page.
  const fixedrange = matchMedia("(pointer: coarse)").matches;
  return drawChart("spectra-chart", traces, {
    xaxis: axis(axisTitle, { fixedrange }),
    yaxis: axis("Value", { fixedrange, hoverformat: ".5~g", exponentformat: "e" }),
    uirevision: "kept",
  });
}

function drawConfidence({ means }, clusters, chosen) {
  const bars = {
    type: "bar",
    x: clusters.map(({ number }) => String(number)),
    y: means,
    marker: {
      color: clusters.map(({ colour }, place) => (!chosen.size || chosen.has(place) ? colour : NEUTRAL)),
    },
    hovertext: clusters.map(({ name }) => literal(name)),
    hoverinfo: "y+text",
  };
  return drawChart("confidence-chart", [bars], {
    xaxis: axis("Cluster", { type: "category" }),
    yaxis: axis("Confidence", { range: [0, 1] }),
  });
}

function drawConfusion({ rows, confusion, match }) {
  const isNumbered = rows.length <= MOST_NUMBERED_CLASSES;
  const hasRest = confusion.some((counts) => counts.at(-1));
  const counts = confusion.map((row) => (hasRest ? row : row.slice(0, -1)));
  const names = [...rows.map(({ name }) => literal(name)), "another class, or none"];
  const ticks = (labels) => {
    const stride = isNumbered ? 1 : Math.ceil(labels.length / 12);
    const tickvals = [...labels.keys()].filter((place) => place % stride === 0);
    return {
      tickvals,
      ticktext: tickvals.map((place) => labels[place]),
      showgrid: false,
      ticks: "",
      tickfont: { size: 11 },
    };
  };
  const rowLabel = ({ number, name }) =>
    name === `Class ${number}` ? String(number) : `${literal(shortened(name, 16))}  ${number}`;
  const labelWidth = rows.some(({ number, name }) => name !== `Class ${number}`) ? 170 : 60;
  const cellWidth = 6 + 6 * Math.max(3, String(Math.max(...counts.map((row) => Math.max(...row)))).length);
  const size = isNumbered
    ? {
        minWidth: `${labelWidth + cellWidth * counts[0].length}px`,
        height: `${Math.max(240, 60 + 27 * rows.length)}px`,
      }
    : { height: "500px" };
  Object.assign(document.getElementById("confusion-chart").style, size);
  const matrix = {
    type: "heatmap",
    z: counts.map((row, place) => row.map((count) => count / rows[place].pixels)),
    zmin: 0,
    zmax: 1,
    colorscale: [
      [0, "#f5f8fc"],
      [1, isNumbered ? "#5b9de6" : ACCENT],
    ],
    showscale: false,
    xgap: Number(isNumbered),
    ygap: Number(isNumbered),
    text: counts.map((row) => row.map((count) => (count ? String(count) : ""))),
    texttemplate: isNumbered ? "%{text}" : "",
    textfont: { size: 10, color: "#111821" },
    hovertext: counts.map((row, down) =>
      row.map(
        (count, across) =>
          `${count.toLocaleString("en")} pixels of ${names[down]}<br>mapped as ${names[across]}`,
      ),
    ),
    hoverinfo: "text",
  };
  const columnLabels = [...rows.map(({ number }) => String(number)), ...(hasRest ? ["other"] : [])];
  return drawChart("confusion-chart", [matrix], {
    xaxis: axis(match === "names" ? "Class on the map" : "Class of the matched cluster", ticks(columnLabels)),
    yaxis: axis("True class", { ...ticks(rows.map(rowLabel)), autorange: "reversed" }),
  });
}

function drawTimes(seconds) {
  const values = Object.values(seconds);
  document.getElementById("time-chart").style.height = `${Math.max(130, 60 + 24 * values.length)}px`;
  const bars = {
    type: "bar",
    orientation: "h",
    x: values,
    y: Object.keys(seconds).map(literal),
    marker: { color: ACCENT },
    texttemplate: "%{x:,.2f}",
    textposition: "outside",
    cliponaxis: false,
    hoverinfo: "skip",
  };
  return drawChart("time-chart", [bars], {
    xaxis: axis("Seconds", { range: [0, 1.2 * Math.max(...values, 0.01)] }),
    yaxis: axis("", { type: "category", autorange: "reversed", ticklabelstandoff: 6 }),
  });
}

function drawConvergence({ residuals, tolerance, iterations }) {
  const traces = Object.entries(residuals).map(([name, points]) => ({
    name: literal(name),
    x: points.map(([iteration]) => iteration),
    y: points.map(([, residual]) => residual),
    mode: points.length < 30 ? "lines+markers" : "lines",
  }));
  const last = Math.max(iterations, ...traces.map(({ x }) => x.at(-1)));
  const limit = {
    name: "tolerance",
    x: [0, last],
    y: [tolerance, tolerance],
    mode: "lines",
    line: { color: "#7d8896", dash: "dot" },
  };
  return drawChart("convergence-chart", [...traces, limit], {
    xaxis: axis("Iteration", last < 10 ? { dtick: 1 } : {}),
    yaxis: axis("Residual", { type: "log", exponentformat: "e" }),
    showlegend: true,
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
  });
}

function drawCandidates(candidates, chosenCount) {
  const ascending = [...candidates].sort((first, second) => first.k - second.k);
  const bars = {
    type: "bar",
    x: ascending.map(({ k }) => String(k)),
    y: ascending.map(({ score }) => score),
    marker: { color: ascending.map(({ k }) => (k === chosenCount ? ACCENT : NEUTRAL)) },
    hoverinfo: "y",
  };
  return drawChart("candidates-chart", [bars], {
    xaxis: axis("Clusters", { type: "category" }),
    yaxis: axis("Score"),
  });
}
