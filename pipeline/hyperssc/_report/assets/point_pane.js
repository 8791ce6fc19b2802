// The field and the buttons with which a point is answered.

function startPointPane(queue, naming) {
  const [field, download, classList] = ["answer", "download-points", "classes"].map(element);
  const stepBy = (steps) => queue.goTo(queue.current + steps);

  const classButton = (key) => {
    const button = made("button", { type: "button" }, made("span", { className: "swatch" }), made("span"));
    onSingleClick(button, () => {
      queue.answer(queue.classes.find((entry) => entry.key === key).name);
      queue.moveOn();
    });
    return button;
  };
  const offerClasses = () => {
    const keys = queue.classes.map(({ key }) => key);
    keepChildren(classList, keys, classButton).forEach((button, place) => {
      button.firstChild.style.background = queue.classes[place].colour;
      button.lastChild.textContent = queue.classes[place].name;
    });
  };
  const show = () => {
    const { point, points, asked, current, obstacle } = queue;
    const answered = (some) => some.filter(({ answer }) => answer).length.toLocaleString("en");
    const earlier = points.slice(asked.length);
    element("point").hidden = !point;
    element("answered-count").textContent =
      `${answered(asked)} of ${asked.length.toLocaleString("en")} answered` +
      (earlier.length ? `, and ${answered(earlier)} earlier` : "");
    element("obstacle").textContent = obstacle;
    download.disabled = Boolean(obstacle);
    if (!point) return;
    element("point-title").textContent = point.given
      ? `Earlier answer ${current - asked.length + 1} of ${earlier.length}`
      : `Point ${current + 1} of ${asked.length}`;
    const cluster = naming.clusters.find(({ number }) => number === point.cluster);
    element("point-place").textContent =
      `Row ${point.row}, column ${point.column}` + (queue.isBlind ? "" : ` · ${cluster?.name ?? "No data"}`);
    setUsable(element("previous-point"), current > 0);
    setUsable(element("next-point"), current < points.length - 1);
    element("remove-point").hidden = !point.isAdded && !point.given;
    if (!queue.isTyping) fillField(field, point.text);
    for (const button of classList.children) {
      button.classList.toggle("given", button.dataset.key === classKey(point.answer));
    }
  };

  element("previous-point").addEventListener("click", () => stepBy(-1));
  element("next-point").addEventListener("click", () => {
    queue.leave(queue.point);
    stepBy(1);
  });
  onSingleClick(element("remove-point"), () => {
    queue.removeCurrent();
    focusAnswer();
  });
  field.addEventListener("input", () => queue.answer(field.value, { isTyping: true }));
  // What is typed next replaces the old answer.
  field.addEventListener("focus", () => field.select());
  queue.addEventListener("move", () => document.activeElement === field && field.select());
  element("point").addEventListener("keydown", (event) => {
    // A key that is held down would run through points that nobody has seen.
    if (event.repeat && isEnter(event) && classList.contains(event.target)) event.preventDefault();
    if (!isEnter(event) || !(event.shiftKey || event.target === field)) return;
    event.preventDefault();
    if (event.shiftKey) stepBy(-1);
    else if (!event.repeat) queue.moveOn();
  });
  // Going to other work ends the typing. Within the pane it does not, or a new button could shift the one clicked.
  field.addEventListener("blur", ({ relatedTarget }) => {
    if (relatedTarget && !element("points").contains(relatedTarget)) queue.settle();
  });
  download.addEventListener("click", () => {
    queue.settle();
    downloadTable(download.dataset.file, queue.table());
  });
  queue.addEventListener("settle", offerClasses);
  offerClasses();
  follow([queue], show);
}

// Not for a finger, since the screen's keyboard would cover the map.
function focusAnswer() {
  if (!matchMedia("(pointer: coarse)").matches) element("answer").focus({ preventScroll: true });
}
