// The map at another number of clusters, and the command that makes it.

class CountPreview extends EventTarget {
  // The number of clusters that is shown, or null for the result's own map.
  count = null;
  layer = null;

  // `levels` has a row for each count from `least`, with a colour's place for each atom, from 1.
  constructor({ least, own, levels, commands }, atoms, colours) {
    super();
    Object.assign(this, { least, own, levels, commands, atoms, colours: colours.slice(0, 255).map(channels) });
  }

  show(count) {
    const shown = count === this.own ? null : count;
    if (shown === this.count) return;
    this.count = shown;
    this.layer = shown && this.layerAt(shown);
    this.dispatchEvent(new Event("change"));
  }

  layerAt(count) {
    const width = this.levels.length / this.commands.length;
    const start = (count - this.least) * width;
    return {
      raster: paintAtoms(this.atoms, this.levels.subarray(start, start + width)),
      colours: this.colours,
      describe: () => `one of ${count} clusters (preview)`,
      badge: `Preview of ${count} clusters`,
    };
  }
}

function startCountSlider(preview, { naming, choice }) {
  const [slider, back] = ["count", "own-count"].map(element);
  slider.addEventListener("input", () => preview.show(Number(slider.value)));
  back.addEventListener("click", () => {
    preview.show(null);
    slider.focus();
  });
  // Names and highlights are about the result's own clusters.
  for (const source of [naming, choice]) source.addEventListener("change", () => preview.show(null));
  follow([preview], () => {
    const count = preview.count ?? naming.clusters.length;
    slider.value = count;
    element("count-shown").textContent = count;
    element("count-step").hidden = !preview.count;
    if (!preview.count) return;
    const [command, report] = preview.commands[count - preview.least];
    showCommand(element("count-command"), command);
    showCommand(element("count-report"), report);
  });
}
