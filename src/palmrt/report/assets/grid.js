// A list of exposures as a grid by responses, in which each cell opens its plot.
const GRID_ROWS = 100;

function gridCell(row, reach) {
  if (!row) return element("td");
  const depth = Math.round(100 * Math.min(Math.abs(row.shade) / reach, 1));
  const colour = row.shade === null ? "#bbb" : `color-mix(in srgb, ${row.shade > 0 ? "#d6604d" : "#4393c3"} ${depth}%, white)`;
  const title = `${row.title}: q = ${formatNumber(field(row, LEVEL_TEST, "q_value"))}`;
  // The table of all responses leads the keyboard to the same plots, in far fewer stops.
  const button = element("button", { title, "aria-label": title, tabindex: -1, style: `background: ${colour}` }, isFinding(row, LEVEL_TEST) ? "●" : "");
  return element("td", { "data-row": row.number }, button);
}

if (byId("grid")) {
  const rows = ROWS.filter((row) => !row.contrast.isJoint), contrasts = DATA.contrasts.filter((contrast) => !contrast.isJoint);
  const reach = rows.reduce((most, row) => Math.max(most, Math.abs(row.shade)), DATA.leastShade);
  const cells = new Map(rows.map((row) => [row.position, new Map()]));
  for (const row of rows) cells.get(row.position).set(row.contrast, row);
  const line = ([position, own]) => element("tr", {}, element("th", { scope: "row" }, DATA.labels[position]), ...contrasts.map((contrast) => gridCell(own.get(contrast), reach)));
  byId("grid").append(
    element("thead", {}, element("tr", {}, element("td"), ...contrasts.map((contrast) => element("th", { scope: "col" }, element("span", {}, contrast.heading))))),
    element("tbody", {}, ...[...cells].slice(0, GRID_ROWS).map(line)),
  );
  byId("grid-reach").textContent = reach.toFixed(2);
  byId("grid-part").textContent = cells.size > GRID_ROWS ? ` These are the ${GRID_ROWS} responses with the most evidence.` : "";
}
