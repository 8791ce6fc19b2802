// The map that the answers so far would give, and where it is in doubt.

const NO_CLASS_YET = "#4b535e";
// A level is a byte, and one is for atoms that have no class yet.
const MOST_PREVIEWED_CLASSES = 254;
const DOUBT_LEVELS = 100;
// Where the page keeps fewer pixels than every second, neighbours are too far apart to vote.
const WIDEST_VOTING_STEP = 2;

class ClassPreview extends EventTarget {
  // The classes that have answers.
  classes = [];

  constructor(model, { atoms, map }, labelling, doubtColours) {
    super();
    Object.assign(this, { model, atoms, map, labelling });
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
    const answersOf = (some, nameOf) =>
      some
        .map((point) => [point.atom - 1, (point.site ?? point.atom) - 1, kindOf(nameOf(point))])
        .filter(([atom, , kind]) => atom >= 0 && kind >= 0);

    const before = [this.now, this.then];
    this.now = this.classified(this.now, answersOf(answered, ({ answer }) => answer));
    this.then = this.classified(this.then, answersOf(earlier, ({ given }) => clusterClasses[placeOfNumber.get(given)]));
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
    const verdicts = classifyAtoms(this.model, answers, this.classes.length);
    return { state, verdicts, kindAt: windowVote(this.atoms, verdicts) };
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

  // Only the pixels that are looked at are decided, so the time does not grow with the scene.
  //
  // A result that was made from labels knows its pixels better than the atoms do. So it stands wherever the new
  // answers leave a pixel's class as the earlier ones had it.
  paintClasses() {
    const { now, then, atoms, map, clusterKinds } = this;
    const values = new Uint8Array(atoms.values.length);
    const decide = (row, column) => {
      const pixel = row * atoms.columns + column;
      if (!atoms.values[pixel]) return 0;
      const kind = now.kindAt(row, column);
      const stands = then?.kindAt(row, column) === kind;
      const own = stands ? clusterKinds[levelAt(map, { row: row * atoms.step, column: column * atoms.step }) - 1] : -1;
      values[pixel] = 1 + (own >= 0 ? own : kind);
      return values[pixel];
    };
    return { ...atoms, values, decide };
  }
}

// Gives a pixel the class with the largest share in its 3×3 window, among those that lead somewhere in it.
function windowVote({ values: atomOf, rows, columns, step }, verdicts) {
  const width = verdicts[0].shares.length;
  const kinds = Uint8Array.of(0, ...verdicts.map(({ kind }) => kind));
  const shares = new Float32Array(width * kinds.length);
  verdicts.forEach((verdict, atom) => shares.set(verdict.shares, width * (atom + 1)));
  const [reach, around] = [step <= WIDEST_VOTING_STEP ? 1 : 0, new Uint16Array(9)];
  const totalOf = (kind, count) => {
    let total = 0;
    for (let index = 0; index < count; index++) total += shares[width * around[index] + kind];
    return total;
  };
  return (row, column) => {
    let count = 0;
    for (let y = Math.max(row - reach, 0); y <= row + reach && y < rows; y++) {
      for (let x = Math.max(column - reach, 0); x <= column + reach && x < columns; x++) {
        if (atomOf[y * columns + x]) around[count++] = atomOf[y * columns + x];
      }
    }
    let best = kinds[atomOf[row * columns + column]];
    for (let index = 0; index < count; index++) {
      const rival = kinds[around[index]];
      if (rival !== best && totalOf(rival, count) > totalOf(best, count)) best = rival;
    }
    return best;
  };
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
