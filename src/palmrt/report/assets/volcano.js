// Pointing at the volcano names the nearest point, and a click opens that response.
const VOLCANO = document.querySelector("#figure-volcano img");
const REACH = 12;

// The points come strongest first, so that one wins where several coincide.
function rowAt(event) {
  const box = VOLCANO.getBoundingClientRect();
  let nearest = null, least = REACH;
  for (const [number, across, down] of DATA.volcano) {
    const distance = Math.hypot(box.left + across * box.width - event.clientX, box.top + down * box.height - event.clientY);
    if (distance < least) [nearest, least] = [ROWS[number], distance];
  }
  return nearest;
}

if (VOLCANO) {
  const tip = element("div", { id: "tip", role: "tooltip", hidden: "" });
  document.body.append(tip);
  VOLCANO.closest("figure").querySelector("figcaption").prepend(
    element("span", { class: "on-screen" }, "Point at a dot for its name, and select it for its plots. "),
  );
  VOLCANO.addEventListener("mousemove", (event) => {
    const row = rowAt(event);
    tip.hidden = !row;
    VOLCANO.style.cursor = row ? "pointer" : "";
    if (!row) return;
    tip.textContent = row.title;
    tip.style.left = `${Math.max(Math.min(event.clientX + 12, innerWidth - 320), 0)}px`;
    tip.style.top = `${event.clientY + 14}px`;
  });
  VOLCANO.addEventListener("mouseleave", () => (tip.hidden = true));
  VOLCANO.addEventListener("click", (event) => {
    const row = rowAt(event);
    tip.hidden = true;
    if (row) openRow(row);
  });
}
