// Whatever is wider than the screen says so, since a phone shows no scroll bar.
for (const box of document.querySelectorAll(".picture, .scroll")) {
  const hint = Object.assign(document.createElement("p"), { className: "hint on-screen", textContent: "Scroll sideways for the rest →", hidden: true });
  box.before(hint);
  const watcher = new ResizeObserver(() => (hint.hidden = box.scrollWidth <= box.clientWidth + 1));
  for (const part of [box, box.lastElementChild]) watcher.observe(part);
}

// On paper, a folded list cannot be opened.
let closedLists = [];
window.addEventListener("beforeprint", () => {
  closedLists = [...document.querySelectorAll("details:not([open])")];
  for (const list of closedLists) list.open = true;
});
window.addEventListener("afterprint", () => closedLists.forEach((list) => (list.open = false)));
