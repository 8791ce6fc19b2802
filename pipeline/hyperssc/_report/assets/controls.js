// Small helpers for the page's fields and buttons.

function element(id) {
  return document.getElementById(id);
}

function made(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// A disabled button would drop the keyboard's focus.
function setUsable(button, isUsable) {
  button.setAttribute("aria-disabled", !isUsable);
}

// Setting the value that a field already has would move its caret.
function fillField(field, text) {
  if (field.value !== text) field.value = text;
}

// For a button that moves on: the second click of a double click would land on something not yet seen.
function onSingleClick(button, act) {
  button.addEventListener("click", (event) => event.detail > 1 || act());
}

// One child for each key. Those that stay are not made again, so they keep the focus.
function keepChildren(list, keys, make) {
  const old = new Map([...list.children].map((child) => [child.dataset.key, child]));
  for (const [key, child] of old) {
    if (!keys.includes(key)) child.remove();
  }
  return keys.map((key, place) => {
    const child = old.get(key) ?? make(key);
    child.dataset.key = key;
    if (list.children[place] !== child) list.insertBefore(child, list.children[place] ?? null);
    return child;
  });
}

// In words that do not break, or a line could end in the dash of a flag.
function showCommand(holder, command) {
  const words = command.split(" ").map((textContent) => made("span", { textContent }));
  holder.replaceChildren(...words.flatMap((word) => [" ", word]).slice(1));
}
