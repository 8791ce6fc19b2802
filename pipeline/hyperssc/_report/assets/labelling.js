// The points to label: suggested ones first, then those that the user adds, then the answers of earlier rounds.

class Labelling extends PointQueue {
  // `lookUp` gives a pixel's `cluster` and `atom`. `sceneWork` is shared by all results of the scene.
  constructor({ identity, model, points: { suggested, given, transform } }, lookUp, naming, sceneWork) {
    super("answer", naming.edits);
    Object.assign(this, { identity, transform, lookUp, naming, sceneWork });
    this.placeOfNumber = new Map(naming.clusters.map(({ number }, place) => [number, place]));
    this.givenNumbers = new Set(given.map(([, , number]) => number));
    // The first points have sites of their own in the regression, which follow the atoms'.
    const pointAt = ([row, column, cluster, atom], index) =>
      ({ row, column, cluster, atom, site: index < model?.pointSites ? model.atoms + index + 1 : atom });
    this.earlier = given.map((cells, index) => ({ ...pointAt(cells, suggested.length + index), given: cells[2] }));

    // What an earlier round skipped is as informative as ever, and so is suggested again.
    const skipped = sceneWork.all("skipped").filter(([, { round }]) => round !== identity);
    const wasSkipped = (point) => skipped.some(([key, { atom }]) => key === pixelKey(point) || atom === point.atom);
    this.suggested = suggested
      .map((cells, rank) => ({ ...pointAt(cells, rank), rank }))
      .sort((first, second) => wasSkipped(first) - wasSkipped(second));
    this.fixedKeys = new Set([...this.suggested, ...this.earlier].map(pixelKey));
    this.start();
  }

  // What each cluster is called in a table of points, or "" if it is no class.
  get clusterClasses() {
    const { clusters, names, storedNames } = this.naming;
    return clusters.map(({ number }, place) => {
      const standIn = this.givenNumbers.has(number) ? answeredClass(storedNames[place]) || String(number) : "";
      return answeredClass(names[place]) || standIn;
    });
  }

  listPoints() {
    const [entries, { clusterClasses }] = [new Map(this.work.all(this.kind)), this];
    const added = [...entries]
      .filter(([key]) => !this.fixedKeys.has(key))
      .sort(([, first], [, second]) => (first.added ?? 0) - (second.added ?? 0))
      .map(([key]) => {
        const [row, column] = key.split(",").map(Number);
        return { row, column, ...this.lookUp({ row, column }), isAdded: true };
      });
    const points = [...this.suggested, ...added, ...this.earlier];
    for (const point of points) {
      const entry = entries.get(pixelKey(point)) ?? { text: "", place: this.placeOfNumber.get(point.given) };
      const bound = clusterClasses[entry.place];
      Object.assign(point, { text: bound || entry.text, answer: bound || answeredClass(entry.text) });
    }
    return points;
  }

  // An answer that names one of the result's own classes follows it through a renaming. A name that was only
  // typed beside a cluster does not bind: a second thought about the cluster says nothing about the point.
  entryFor(point, text) {
    const [key, { storedNames, clusters }] = [classKey(answeredClass(text)), this.naming];
    const isOwn = (place) => storedNames[place] || this.givenNumbers.has(clusters[place].number);
    const named = this.clusterClasses.flatMap((name, place) => (isOwn(place) && classKey(name) === key ? place : []));
    const place = key ? (named.find((own) => classKey(storedNames[own]) === key) ?? named[0]) : undefined;
    if (!text && !point.isAdded && !point.given) return undefined;
    return { text, place, added: this.work.get(this.keyOf(point))?.added };
  }

  // A new class takes the first colour that no other class has. The first spare ones are the clusters' reserve.
  listClasses() {
    const { clusters, stored, spareColours } = this.naming;
    const { clusterClasses } = this;
    const choices = [...stored.map(({ colour }) => colour), ...spareColours.slice(clusters.length)];
    const taken = new Set(clusters.filter((_, place) => clusterClasses[place]).map(({ colour }) => colour));
    for (const [, colour] of this.work.all("class colour")) taken.add(colour);
    return distinctNames([...clusterClasses, ...this.points.map(({ answer }) => answer)]).map((name) => {
      const key = classKey(name);
      const place = clusterClasses.findIndex((other) => classKey(other) === key);
      if (place >= 0) return { key, name, colour: clusters[place].colour, place };
      const colour = this.work.get(`class colour/${key}`) ?? choices.find((other) => !taken.has(other)) ?? choices[0];
      taken.add(colour);
      return { key, name, colour };
    });
  }

  // Not on every change: halfway through the retyping of a cluster's name, its answers are a class of their own.
  keepColours() {
    const ownColours = this.classes.filter(({ place }) => place === undefined);
    const unkept = ownColours.filter(({ key }) => !this.work.get(`class colour/${key}`));
    this.work.keep(Object.fromEntries(unkept.map(({ key, colour }) => [`class colour/${key}`, colour])));
  }

  goTo(place) {
    super.goTo(place);
    this.keepColours();
  }

  recolour(key, colour) {
    const { place } = this.classes.find((other) => other.key === key);
    if (place === undefined) this.edits.make("the colour", { [`class colour/${key}`]: colour }, `colour of ${key}`);
    else this.naming.recolour(place, colour);
  }

  // Renames its answers and its clusters alike.
  renameClass(key, text) {
    const [name, changes] = [answeredClass(text), {}];
    if (!name) return this.settle();
    this.clusterClasses.forEach((other, place) => classKey(other) === key && (changes[`name/${place}`] = name));
    for (const point of this.points) {
      const entry = classKey(point.answer) === key && this.work.get(this.keyOf(point));
      if (entry) changes[this.keyOf(point)] = { ...entry, text: name };
    }
    if (!this.classes.some((other) => other.key === classKey(name))) {
      changes[`class colour/${classKey(name)}`] = this.work.get(`class colour/${key}`);
      changes[`class colour/${key}`] = undefined;
    }
    this.edits.make("the name of the class", changes);
  }

  // Adds a point where there is none.
  visit(pixel, reach) {
    if (!this.nearest(pixel, reach) && this.lookUp(pixel).cluster) {
      this.edits.make("the new point", { [this.keyOf(pixel)]: { text: "", added: Date.now() } });
    }
    return super.visit(pixel, reach);
  }

  removeCurrent() {
    if (this.point.isAdded) return this.edits.make("the removal", { [this.keyOf(this.point)]: undefined });
    this.answer("");
    this.moveOn();
  }

  leave(point) {
    super.leave(point);
    const key = `skipped/${pixelKey(point)}`;
    if (point.answer) this.sceneWork.keep({ [key]: undefined });
    else if (point.rank !== undefined && !this.sceneWork.get(key)) {
      this.sceneWork.keep({ [key]: { round: this.identity, atom: point.atom } });
    }
  }

  // Why the command would refuse the download, if it would.
  get obstacle() {
    const count = distinctNames(this.points.map(({ answer }) => answer)).length;
    return count < 2 ? "A map needs answers of two classes or more." : "";
  }

  // With the labels that the result was made with, since a run takes one file.
  table() {
    this.keepColours();
    const classes = new Map(this.classes.map((entry) => [entry.key, entry]));
    const centre = (row, column) => {
      const [a, b, c, d, e, f] = this.transform;
      return [a * (column + 0.5) + b * (row + 0.5) + c, d * (column + 0.5) + e * (row + 0.5) + f];
    };
    return [
      ["row", "column", ...(this.transform ? ["x", "y"] : []), "cluster", "class", "colour"],
      ...this.points.map(({ row, column, cluster, answer }) => {
        const { name = "", colour = "" } = classes.get(classKey(answer)) ?? {};
        return [row, column, ...(this.transform ? centre(row, column) : []), cluster, name, colour];
      }),
    ];
  }
}
