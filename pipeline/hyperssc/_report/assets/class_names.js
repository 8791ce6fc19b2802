// When two names are one class, and which are no class at all: the same rules as in the commands.

const INVISIBLE = /[\0\u200b\u200e\u200f\u2060\ufeff\u00ad]/g;
// What spreadsheets and people write for "none".
const NO_CLASS = [/^(#?n\/a|null|nan|<na>)$/i, /^(NA|\\N|[-–—?.]|#[A-Z/0]+[!?])$/];
const WHOLE_NUMBER = /^['+]?0*(\d+)(?:[.,]0+)?$/;
// As numpy.savetxt writes numbers.
const SCIENTIFIC = /^\d(\.\d+)?[eE]\+0\d$/;
const byName = new Intl.Collator("en", { numeric: true }).compare;
const knownKeys = new Map();

function tidyName(text) {
  return text.replace(/\s+/g, " ").trim();
}

// Equal for names that differ only in case, spacing, a final full stop or how letters are encoded.
function classKey(name) {
  if (!knownKeys.has(name)) {
    const plain = tidyName(name.normalize("NFKC").replace(INVISIBLE, ""));
    // By letter, since the case of a final sigma depends on its place. The dotless i is a letter of its own.
    const key = plain.replace(/[^ı]/gu, (letter) => letter.toLowerCase().toUpperCase().toLowerCase());
    knownKeys.set(name, key.replace(/[.,; ]+$/, "") || key);
  }
  return knownKeys.get(name);
}

// The class that a cell of a table of points names, or "" for none.
function answeredClass(text) {
  const name = tidyName(text);
  if (SCIENTIFIC.test(name)) return String(Number(name));
  return NO_CLASS.some((pattern) => pattern.test(name)) || !classKey(name) ? "" : name.replace(WHOLE_NUMBER, "$1");
}

function distinctNames(names) {
  const byKey = new Map();
  for (const name of names) {
    if (name && !byKey.has(classKey(name))) byKey.set(classKey(name), name);
  }
  return [...byKey.values()];
}
