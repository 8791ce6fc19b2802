// What the user types: kept in the browser across reloads, and handed back as tables.

// Every name, colour and answer is an entry of its own, so that one tab cannot write over the work of another.
// They are filed under the result, so that a report which is made again finds them.
class SavedWork extends EventTarget {
  entries = new Map();
  isKept = true;

  constructor(identity) {
    super();
    this.prefix = `hyperssc:${identity}:`;
    this.load();
    this.adoptSingleEntry(`hyperssc:${identity}`);
    // A tab that slept has missed the news.
    for (const kind of ["storage", "focus", "pageshow"]) {
      addEventListener(kind, () => this.load() && this.dispatchEvent(new Event("change")));
    }
  }

  get(key) {
    return this.entries.has(key) ? JSON.parse(this.entries.get(key)) : undefined;
  }

  // Pairs of what follows "kind/" in a key, and its value.
  all(kind) {
    const keys = [...this.entries.keys()].filter((key) => key.startsWith(`${kind}/`));
    return keys.map((key) => [key.slice(kind.length + 1), this.get(key)]);
  }

  // An undefined value removes its entry.
  keep(changes) {
    for (const [key, value] of Object.entries(changes)) {
      if (value === undefined) this.entries.delete(key);
      else this.entries.set(key, JSON.stringify(value));
      try {
        if (value === undefined) localStorage.removeItem(this.prefix + key);
        else localStorage.setItem(this.prefix + key, JSON.stringify(value));
      } catch {
        this.isKept = document.getElementById("unsaved").hidden = false;
      }
    }
  }

  change(changes) {
    this.keep(changes);
    this.dispatchEvent(new Event("change"));
  }

  // Returns whether anything was new.
  load() {
    if (!this.isKept) return false;
    const before = this.entries;
    try {
      const own = Object.entries(localStorage).filter(([key]) => key.startsWith(this.prefix));
      this.entries = new Map(own.map(([key, text]) => [key.slice(this.prefix.length), text]));
    } catch {
      return false;
    }
    return before.size !== this.entries.size || [...before].some(([key, text]) => this.entries.get(key) !== text);
  }

  // Reports of earlier versions kept all their work in one entry.
  adoptSingleEntry(key) {
    let parts;
    try {
      parts = JSON.parse(localStorage.getItem(key));
    } catch {
      return;
    }
    if (!parts || this.get("adopted")) return;
    const { names = [], colours = [], points = [] } = parts;
    const adopted = [
      ...names.map((name, place) => [`name/${place}`, name]),
      ...colours.map((colour, place) => [`colour/${place}`, colour ?? undefined]),
      ...points.map(([row, column, text], added) => [`answer/${row},${column}`, { text, added }]),
    ];
    this.keep({ ...Object.fromEntries(adopted.filter(([name]) => !this.entries.has(name))), adopted: true });
  }
}

// A spreadsheet must not take a name for a formula. The commands take the added ' off again.
function csvCell(value) {
  if (typeof value === "number" || /^-\d+(\.\d+)?$/.test(value)) return String(value);
  const text = value.replace(/(^|[;\t\r\n])(?=['\s"]*[=+\-@])/g, "$1'");
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function downloadTable(name, rows) {
  // Without the byte-order mark, Excel reads the file in the local code page.
  const text = `\ufeff${rows.map((row) => `${row.map(csvCell).join(",")}\r\n`).join("")}`;
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
