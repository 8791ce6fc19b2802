// Points that are answered one after the other. Labelling and checking are its two kinds.

function pixelKey({ row, column }) {
  return `${row},${column}`;
}

// A kind gives `listPoints`, `listClasses`, `entryFor` and `table`, and calls `start`.
// Events: "change" for anything, "move" for another point, and "settle" for all but a half-typed name.
class PointQueue extends EventTarget {
  points = [];
  classes = [];
  current = 0;
  isTyping = false;
  // Where to go on from, after a visit to a point out of turn.
  resumeAt = null;
  passed = new Set();

  // `kind` begins the keys of its answers.
  constructor(kind, edits) {
    super();
    Object.assign(this, { kind, edits, work: edits.work });
  }

  start() {
    this.refresh();
    this.goTo(this.placeOf(this.work.get(`at/${this.kind}`)));
    this.work.addEventListener("change", () => this.refresh());
    this.edits.addEventListener("turn", ({ detail: keys }) => {
      const place = keys.length === 1 ? this.points.findIndex((point) => this.keyOf(point) === keys[0]) : -1;
      this.goTo(place < 0 ? this.current : place);
    });
  }

  get point() {
    return this.points[this.current];
  }

  // Without the answers of earlier rounds, which come last.
  get asked() {
    return this.points.filter(({ given }) => !given);
  }

  keyOf(point) {
    return `${this.kind}/${pixelKey(point)}`;
  }

  placeOf(key) {
    return this.points.findIndex((point) => pixelKey(point) === key);
  }

  // Each point has the `text` that was typed, and the class that it names as its `answer`.
  refresh() {
    const key = this.point && pixelKey(this.point);
    this.points = this.listPoints();
    const place = this.point && pixelKey(this.point) === key ? this.current : this.placeOf(key);
    if (place < 0 && key) this.goTo(this.resumeAt ? this.placeOf(this.resumeAt) : this.current - 1);
    else {
      this.current = Math.max(place, 0);
      if (!this.isTyping) this.settle();
      this.dispatchEvent(new Event("change"));
    }
  }

  settle() {
    this.isTyping = false;
    this.classes = this.listClasses().sort((first, second) => byName(first.name, second.name));
    this.dispatchEvent(new Event("settle"));
  }

  answer(text, { isTyping = false } = {}) {
    const key = this.keyOf(this.point);
    // The map is recoloured once, on moving on.
    this.isTyping = true;
    this.edits.make("the answer", { [key]: this.entryFor(this.point, text) }, isTyping ? key : null);
  }

  nearest(pixel, reach) {
    const distance = ({ row, column }) => Math.hypot(row - pixel.row, column - pixel.column);
    const near = this.points.filter((point) => distance(point) <= reach);
    return near.sort((first, second) => distance(first) - distance(second))[0];
  }

  // Goes to the point within `reach` of a pixel, and returns whether there is one.
  visit(pixel, reach) {
    const point = this.nearest(pixel, reach);
    if (!point) return false;
    const from = this.resumeAt ?? (point === this.point ? null : pixelKey(this.point));
    this.goTo(this.points.indexOf(point));
    this.resumeAt = from === pixelKey(point) ? null : from;
    return true;
  }

  // After the last point come those without an answer, and last of all those that were skipped.
  moveOn() {
    const { asked, current, point } = this;
    this.leave(point);
    if (this.resumeAt && this.placeOf(this.resumeAt) >= 0) return this.goTo(this.placeOf(this.resumeAt));
    if (current !== asked.length - 1) return this.goTo(current + 1);
    const open = asked.filter(({ answer }) => !answer);
    const next = open.find((other) => !this.passed.has(pixelKey(other))) ?? open[0] ?? point;
    return this.goTo(this.points.indexOf(next));
  }

  leave(point) {
    this.passed.add(pixelKey(point));
  }

  goTo(place) {
    this.edits.endTyping();
    this.current = Math.max(0, Math.min(place, this.points.length - 1));
    this.resumeAt = null;
    if (this.point) this.work.keep({ [`at/${this.kind}`]: pixelKey(this.point) });
    this.settle();
    for (const kind of ["change", "move"]) this.dispatchEvent(new Event(kind));
  }
}
