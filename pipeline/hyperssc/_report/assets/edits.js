// Changes to the saved work that can be undone and redone.

class Edits extends EventTarget {
  done = [];
  undone = [];
  // The field whose keystrokes are joining the last step.
  typingIn = null;

  constructor(work) {
    super();
    this.work = work;
  }

  // `what` completes "Undo …". Changes that follow each other in one `field` are one step.
  make(what, changes, field = null) {
    const isSame = ([key, value]) => JSON.stringify(value) === JSON.stringify(this.work.get(key));
    if (Object.entries(changes).every(isSame)) return;
    const step = field && field === this.typingIn ? this.done.pop() : { what, before: {}, after: {} };
    for (const key of Object.keys(changes)) {
      if (!(key in step.before)) step.before[key] = this.work.get(key);
    }
    Object.assign(step.after, changes);
    this.done.push(step);
    this.undone = [];
    this.typingIn = field;
    this.work.change(changes);
  }

  endTyping() {
    this.typingIn = null;
  }

  undo() {
    this.turn(this.done, this.undone);
  }

  redo() {
    this.turn(this.undone, this.done);
  }

  turn(from, to) {
    const step = from.pop();
    if (!step) return;
    // What another tab has changed since stays as it is.
    const isOwn = ([key]) => JSON.stringify(this.work.get(key)) === JSON.stringify(step.after[key]);
    const changes = Object.fromEntries(Object.entries(step.before).filter(isOwn));
    to.push({ what: step.what, before: step.after, after: step.before });
    this.endTyping();
    this.work.change(changes);
    this.dispatchEvent(new CustomEvent("turn", { detail: Object.keys(changes) }));
  }
}

function startUndo(edits) {
  const [undo, redo] = ["undo", "redo"].map((id) => document.getElementById(id));
  undo.addEventListener("click", () => edits.undo());
  redo.addEventListener("click", () => edits.redo());
  document.addEventListener("focusout", () => edits.endTyping());
  document.addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    if (!(event.ctrlKey || event.metaKey) || event.altKey || !["y", "z"].includes(key)) return;
    event.preventDefault();
    if (key === "y" || event.shiftKey) edits.redo();
    else edits.undo();
  });
  follow([edits.work], () => {
    for (const [button, steps, verb] of [
      [undo, edits.done, "Undo"],
      [redo, edits.undone, "Redo"],
    ]) {
      setUsable(button, steps.length > 0);
      button.title = steps.length ? `${verb} ${steps.at(-1).what}` : `Nothing to ${verb.toLowerCase()}`;
    }
  });
}
