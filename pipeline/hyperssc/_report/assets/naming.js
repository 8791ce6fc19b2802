// Names and colours for the clusters, shown at once as `relabel` will make them.

class Naming extends EventTarget {
  // It keeps the `name` and `colour` of each of `clusters` up to date.
  constructor({ clusters, names: storedNames, spareColours }, edits) {
    super();
    Object.assign(this, { clusters, storedNames, spareColours, edits, work: edits.work });
    this.stored = clusters.map((cluster) => ({ ...cluster }));
    follow([this.work], () => this.settle());
  }

  // The places of all clusters in the classes of `places`.
  classmates(places) {
    const leaders = new Set(places.map((place) => this.leaders[place]));
    return [...this.leaders.keys()].filter((place) => leaders.has(this.leaders[place]));
  }

  rename(place, text) {
    const key = `name/${place}`;
    this.edits.make(`the name of cluster ${this.clusters[place].number}`, { [key]: text }, key);
  }

  // One name for the whole classes of a pair. Deleting it gives each cluster back the name that it had.
  merge(places, text) {
    const key = `merge/${places}`;
    const earlier = this.work.get(key);
    const stands = earlier?.before.every(([place]) => this.typed[place] === earlier.text);
    const before = stands ? earlier.before : this.classmates(places).map((place) => [place, this.typed[place]]);
    const isNamed = Boolean(tidyName(text));
    const changes = Object.fromEntries(before.map(([place, old]) => [`name/${place}`, isNamed ? text : old]));
    this.edits.make("the merge", { ...changes, [key]: isNamed ? { text, before } : undefined }, key);
  }

  recolour(place, colour) {
    const key = `colour/${this.classmates([place]).find((member) => this.picked[member]) ?? place}`;
    this.edits.make("the colour", { [key]: colour }, key);
  }

  // A class goes by the number of its lowest cluster.
  settle() {
    const { clusters, storedNames, work } = this;
    this.typed = storedNames.map((name, place) => work.get(`name/${place}`) ?? name);
    this.picked = clusters.map((_, place) => work.get(`colour/${place}`));
    // An empty field leaves a cluster the name that it has.
    this.names = this.typed.map((text, place) => tidyName(text) || storedNames[place]);
    const keys = this.names.map(classKey);
    this.leaders = keys.map((key, place) => (key ? keys.indexOf(key) : place));
    // The colours of the points' classes, where they would be seen beside this one.
    const classColours = work.all("class colour");
    const rivals = (key) => classColours.filter(([other]) => key || keys.includes(other)).map(([, colour]) => colour);
    clusters.forEach((cluster, place) => {
      cluster.name = this.names[place] || this.stored[place].name;
      cluster.colour = this.colourOf(this.classmates([place]), keys[place], rivals(keys[place]));
    });
    const state = JSON.stringify([this.typed, clusters.map(({ colour }) => colour)]);
    if (state === this.state) return;
    this.state = state;
    this.dispatchEvent(new Event("change"));
  }

  // A colour that somebody chose, or that the class had before, outlasts a merge.
  colourOf(members, key, rivals) {
    const holder =
      members.find((place) => key && classKey(this.storedNames[place]) === key) ??
      members.find((place) => this.stored[place].isChosen) ??
      members[0];
    const picked = members.map((place) => this.picked[place]).find(Boolean);
    const { colour, isChosen } = this.stored[holder];
    const own = !isChosen && !this.storedNames[holder] && rivals.includes(colour) ? this.spareColours[holder] : colour;
    return picked ?? this.work.get(`class colour/${key}`) ?? own;
  }

  table() {
    const rows = this.clusters.map(({ number, colour }, place) => [number, this.names[place], colour]);
    return [["cluster", "class_name", "colour"], ...rows];
  }
}

function startNaming(naming, choice) {
  const [fields, pickers] = ["text", "color"].map((type) => [
    ...document.querySelectorAll(`#legend li input[type=${type}]`),
  ]);
  const pairs = [...document.querySelectorAll("#alike li")].map((item) => ({
    places: JSON.parse(item.dataset.places),
    button: item.querySelector("button"),
    field: item.querySelector("input"),
  }));
  const download = document.getElementById("download-names");

  const show = (isEveryField) => {
    const { clusters, leaders, names, typed } = naming;
    fields.forEach((field, place) => fillField(field, typed[place]));
    pickers.forEach((picker, place) => fillField(picker, clusters[place].colour));
    for (const { places, field } of pairs) {
      const [first, second] = places;
      if (field === document.activeElement && !isEveryField) continue;
      fillField(field, leaders[first] === leaders[second] ? names[first] : "");
    }
    for (const mention of document.querySelectorAll(".mention")) {
      const place = clusters.findIndex(({ number }) => number === +mention.dataset.number);
      mention.firstElementChild.style.background = clusters[place].colour;
      mention.lastElementChild.textContent = names[place] || clusters[place].number;
      mention.title = `Cluster ${clusters[place].number}${names[place] && `: ${names[place]}`}`;
    }
    document.getElementById("class-names").replaceChildren(...distinctNames(names).map((name) => new Option(name)));
    const [named, classes] = [names.filter(Boolean).length, new Set(leaders).size];
    document.getElementById("named-count").textContent =
      `${named} of ${names.length} named` + (classes < names.length ? `, ${classes} classes` : "");
  };

  fields.forEach((field, place) => {
    field.addEventListener("input", () => naming.rename(place, field.value));
    field.addEventListener("keydown", (event) => isEnter(event) && fields[place + 1]?.focus());
    pickers[place].addEventListener("input", () => naming.recolour(place, pickers[place].value));
  });
  for (const { places, button, field } of pairs) {
    button.addEventListener("click", () => choice.only(places));
    field.addEventListener("input", () => naming.merge(places, field.value));
    field.addEventListener("blur", () => show(true));
  }
  download.addEventListener("click", () => downloadTable(download.dataset.file, naming.table()));
  naming.edits.addEventListener("turn", () => show(true));
  follow([naming], () => show(false));
}

// Enter also ends the composing of a character, in Japanese for one.
function isEnter(event) {
  return event.key === "Enter" && !event.isComposing;
}
