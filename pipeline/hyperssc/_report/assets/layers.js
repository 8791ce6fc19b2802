// What is drawn right of the divider: the result's own map, or a preview that is painted from a table of atoms.
//
// A layer has a `raster` of levels from 1, `colours` for them, and `describe` for a level. A preview has a `badge`.

function mapLayer(map, clusters) {
  return {
    raster: map,
    colours: clusters.map(({ colour }) => channels(colour)),
    describe: (level) => clusters[level - 1].name,
  };
}

// `levels` has one for each atom.
function paintAtoms(atoms, levels) {
  const [byAtom, atomOf, values] = [Uint8Array.of(0, ...levels), atoms.values, new Uint8Array(atoms.values.length)];
  for (let pixel = 0; pixel < values.length; pixel++) values[pixel] = byAtom[atomOf[pixel]];
  return { ...atoms, values };
}

class ShownLayer extends EventTarget {
  constructor(map, { naming, queue, task, shows, classPreview, countPreview }) {
    super();
    const sources = [naming, task, shows, classPreview, countPreview].filter(Boolean);
    follow(sources, () => {
      const isLabelling = task.value === "points";
      const preview = isLabelling ? classPreview?.layer(shows.value) : countPreview?.layer;
      this.layer = preview ?? mapLayer(map, naming.clusters);
      // Whoever checks a point must not see what the map says.
      this.isBlind = isLabelling && Boolean(queue.isBlind);
      document.body.classList.toggle("blind", this.isBlind);
      element("badge").textContent = this.layer.badge ?? "";
      this.dispatchEvent(new Event("change"));
    });
  }
}
