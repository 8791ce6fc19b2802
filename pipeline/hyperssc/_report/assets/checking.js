// Checking the map on a sample: the points are answered blind, and the estimates follow.

class Checking extends PointQueue {
  isBlind = true;

  // `sample.strata` are the map's classes. Each of its points has the place of one, and of its line in the table.
  constructor(sample, edits) {
    super("check", edits);
    this.sample = sample;
    this.drawn = sample.points.map(([row, column, stratum, line], rank) => ({ row, column, stratum, line, rank }));
    this.strataByKey = new Map(
      sample.strata.flatMap(({ spellings }, place) => spellings.map((spelling) => [classKey(spelling), place])),
    );
    this.start();
  }

  keyOf({ line }) {
    return `${this.kind}/${this.sample.keys[line]}`;
  }

  inFile(line) {
    return this.sample.rows[line][this.sample.answerColumn];
  }

  // A cell that has been changed in the file since is the newer word.
  textOf(line) {
    const entry = this.work.get(this.keyOf({ line }));
    return entry && [entry.over, ""].includes(this.inFile(line)) ? entry.text : this.inFile(line);
  }

  listPoints() {
    for (const point of this.drawn) {
      point.text = this.textOf(point.line);
      point.answer = answeredClass(point.text);
    }
    return this.drawn;
  }

  entryFor({ line }, text) {
    return { text, over: this.inFile(line) };
  }

  // The map's classes, then those that only the answers have.
  get names() {
    const others = this.points.map(({ answer }) => answer).filter((name) => !this.strataByKey.has(classKey(name)));
    return [...this.sample.strata.map(({ spellings }) => spellings[0]), ...distinctNames(others).sort(byName)];
  }

  listClasses() {
    return this.names.map((name, place) => ({
      key: classKey(name),
      name,
      colour: this.sample.strata[place]?.colour ?? "transparent",
    }));
  }

  get obstacle() {
    return this.points.some(({ answer }) => answer) ? "" : "No point has an answer yet.";
  }

  // The file's own table, with `class` filled in.
  table() {
    const { headings, rows, answerColumn, strata } = this.sample;
    const spelled = (name) => strata[this.strataByKey.get(classKey(name))]?.spellings[0] ?? name;
    return [headings, ...rows.map((cells, line) => cells.with(answerColumn, spelled(answeredClass(this.textOf(line)))))];
  }

  estimates() {
    const { names, sample } = this;
    const places = new Map([...names.map((name, place) => [classKey(name), place]), ...this.strataByKey]);
    const counts = names.map(() => names.map(() => 0));
    for (const { stratum, answer } of this.points) {
      if (answer) counts[stratum][places.get(classKey(answer))]++;
    }
    const sizes = names.map((_, place) => sample.strata[place]?.size ?? 0);
    const { overall, classes } = estimate(counts, sizes);
    const named = classes.map((figures, place) => ({
      ...figures,
      name: sample.strata[place]?.name ?? names[place],
      size: sizes[place],
    }));
    return { overall, classes: named, total: sumOf(sizes) };
  }
}

function startEstimates(checking) {
  const { fewAnswers } = checking.sample;
  const withInterval = ([value, half], scale, digits) => {
    const format = (number) =>
      (scale * number).toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
    return Number.isNaN(value) ? "–" : `${format(value)} ± ${format(half)}`;
  };
  const show = () => {
    const hasAnswers = !checking.obstacle;
    element("estimated").hidden = !hasAnswers;
    element("no-estimates-yet").hidden = hasAnswers;
    if (!hasAnswers) return;
    const { overall, classes, total } = checking.estimates();
    const digits = clamp(4 - Math.floor(Math.log10(total)), 0, 6);
    element("overall").textContent = `${withInterval(overall, 100, 1)}%`;
    const rows = classes.map(({ name, answers, size, users, producers, share }) => {
      const cells = [
        answers.toLocaleString("en"),
        withInterval(users, 100, 1),
        withInterval(producers, 100, 1),
        size.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
        withInterval(share, total, digits),
      ];
      const heading = made("th", { scope: "row", textContent: name, title: name });
      return made("tr", {}, heading, ...cells.map((textContent) => made("td", { textContent })));
    });
    element("estimate-rows").replaceChildren(...rows);

    const listed = (test) => classes.filter(test).map(({ name }) => name).join(", ");
    const warnings = [
      ["No answers yet, so left out of every figure", listed(({ size, answers }) => size && !answers)],
      [
        `Fewer than ${fewAnswers} answers, so the intervals are rough`,
        listed(({ answers }) => answers && answers < fewAnswers),
      ],
      ["Answered, but no class of the map", listed(({ size, share }) => !size && share[0])],
    ].filter(([, names]) => names);
    element("estimate-warnings").replaceChildren(
      ...warnings.map(([what, names]) => made("p", { className: "warning", textContent: `${what}: ${names}.` })),
    );
  };
  checking.addEventListener("settle", show);
  show();
}
