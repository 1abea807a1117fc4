// Pointing at the volcano names the dots there, and a click opens them one after another.
const VOLCANO = document.querySelector("#figure-volcano img");
const REACH = 12, SAME_SPOT = 4, MOST_NAMED = 6;

// The nearest dot, and all that it hides or that hide it.
function rowsAt(event) {
  const box = VOLCANO.getBoundingClientRect();
  const dots = DATA.volcano.map(([number, across, down]) => ({
    row: ROWS[number],
    distance: Math.hypot(box.left + across * box.width - event.clientX, box.top + down * box.height - event.clientY),
  }));
  const near = dots.filter((dot) => dot.distance < REACH).sort((a, b) => a.distance - b.distance);
  return near.filter((dot) => dot.distance < near[0].distance + SAME_SPOT).map((dot) => dot.row);
}

if (VOLCANO) {
  const tip = element("div", { id: "tip", role: "tooltip", hidden: "" });
  document.body.append(tip);
  VOLCANO.tabIndex = -1;
  VOLCANO.closest("figure").querySelector("figcaption").prepend(
    element("span", { class: "on-screen" }, "Point at a dot for its name, and select it for its plots. "),
  );
  VOLCANO.addEventListener("mousemove", (event) => {
    const names = rowsAt(event).map((row) => row.title);
    tip.hidden = !names.length;
    VOLCANO.style.cursor = names.length ? "pointer" : "";
    tip.textContent = names.slice(0, MOST_NAMED).join("\n") + (names.length > MOST_NAMED ? `\nand ${names.length - MOST_NAMED} more` : "");
    tip.style.left = `${Math.max(Math.min(event.clientX + 12, innerWidth - 320), 0)}px`;
    tip.style.top = `${event.clientY + 14}px`;
  });
  VOLCANO.addEventListener("mouseleave", () => (tip.hidden = true));
  VOLCANO.addEventListener("click", (event) => {
    const rows = rowsAt(event);
    tip.hidden = true;
    if (rows.length) openRow(rows[0], rows.length > 1 ? rows : DATA.volcano.map(([number]) => ROWS[number]), VOLCANO);
  });
}
