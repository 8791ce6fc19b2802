// The map that the answers so far would give, and where it is in doubt.

const NO_CLASS_YET = "#4b535e";
// A level is a byte, and one is for atoms that have no class yet.
const MOST_PREVIEWED_CLASSES = 254;
const DOUBT_LEVELS = 100;

class ClassPreview extends EventTarget {
  // The classes that have answers.
  classes = [];

  constructor(model, { atoms, map }, labelling, doubtColours) {
    super();
    Object.assign(this, { model, atoms, labelling, mapOnAtoms: resampled(map, atoms) });
    this.doubtColours = colourRamp(doubtColours, DOUBT_LEVELS);
    labelling.addEventListener("settle", () => this.update());
    this.update();
  }

  update() {
    const { points, classes, earlier, clusterClasses, placeOfNumber } = this.labelling;
    const answered = points.filter(({ answer, atom }) => answer && atom);
    const keys = new Set(answered.map(({ answer }) => classKey(answer)));
    this.classes = classes.filter(({ key }) => keys.has(key)).slice(0, MOST_PREVIEWED_CLASSES);
    const kinds = new Map(this.classes.map(({ key }, kind) => [key, kind]));
    const kindOf = (name) => kinds.get(classKey(name ?? "")) ?? -1;
    const pairs = (some, nameOf) =>
      some.map((point) => [point.atom - 1, kindOf(nameOf(point))]).filter((pair) => Math.min(...pair) >= 0);

    const before = [this.now, this.then];
    this.now = this.classified(this.now, pairs(answered, ({ answer }) => answer));
    this.then = this.classified(this.then, pairs(earlier, ({ given }) => clusterClasses[placeOfNumber.get(given)]));
    const clusterKinds = clusterClasses.map(kindOf);
    if (before[0] !== this.now || before[1] !== this.then || `${clusterKinds}` !== `${this.clusterKinds}`) {
      Object.assign(this, { clusterKinds, rasters: {} });
    }
    this.dispatchEvent(new Event("change"));
  }

  // `last` again, if the answers are the same.
  classified(last, answers) {
    if (!answers.length) return undefined;
    const state = `${this.classes.length}:${answers}`;
    if (last?.state === state) return last;
    return { state, verdicts: classifyAtoms(this.model, answers, this.classes.length) };
  }

  layer(shows) {
    if (!this.now || shows === "map") return null;
    if (shows === "doubt") {
      const levels = this.now.verdicts.map(({ doubt }) => 1 + Math.round(doubt * DOUBT_LEVELS));
      return {
        raster: (this.rasters.doubt ??= paintAtoms(this.atoms, levels)),
        colours: this.doubtColours,
        describe: (level) => `doubt ${((level - 1) / DOUBT_LEVELS).toFixed(2)}`,
        badge: "Preview: bright where in doubt",
      };
    }
    const entries = [...this.classes, { name: "No class yet", colour: NO_CLASS_YET }];
    return {
      raster: (this.rasters.classes ??= this.paintClasses()),
      colours: entries.map(({ colour }) => channels(colour)),
      describe: (level) => `${entries[level - 1].name} (preview)`,
      badge: "Preview from your answers",
    };
  }

  // A result that was made from labels knows its pixels better than the atoms do. So it stands wherever the new
  // answers leave the verdict on an atom as the earlier ones had it.
  paintClasses() {
    const { now, then, atoms, mapOnAtoms, classes } = this;
    const raster = paintAtoms(
      atoms,
      now.verdicts.map(({ kind }) => 1 + (kind < 0 ? classes.length : kind)),
    );
    if (!then) return raster;
    const stands = Uint8Array.of(0, ...now.verdicts.map(({ kind }, atom) => kind === then.verdicts[atom].kind));
    const ofCluster = Uint8Array.of(0, ...this.clusterKinds.map((kind) => kind + 1));
    const [{ values }, atomOf] = [raster, atoms.values];
    for (let pixel = 0; pixel < values.length; pixel++) {
      if (stands[atomOf[pixel]]) values[pixel] = ofCluster[mapOnAtoms[pixel]] || values[pixel];
    }
    return raster;
  }
}

// The key to the preview, in which a class can be renamed and recoloured.
function startClassKey(preview, labelling, shows) {
  const entryFor = (key) => {
    const picker = made("input", { type: "color", title: "Change the colour" });
    const field = made("input", { type: "text", maxLength: 120, title: "Rename the class and all its answers" });
    picker.addEventListener("input", () => labelling.recolour(key, picker.value));
    field.addEventListener("change", () => labelling.renameClass(key, field.value));
    return made("li", {}, picker, field);
  };
  follow([preview, shows], () => {
    const { classes } = preview;
    const keys = classes.map(({ key }) => key);
    keepChildren(element("class-key"), keys, entryFor).forEach(({ children: [picker, field] }, kind) => {
      const { name, colour } = classes[kind];
      fillField(picker, colour);
      fillField(field, name);
      picker.setAttribute("aria-label", `Colour of ${name}`);
      field.setAttribute("aria-label", `Name of the class ${name}`);
    });
    element("doubt-key").hidden = shows.value !== "doubt" || !classes.length;
    element("no-preview-yet").hidden = classes.length > 0;
  });
}
