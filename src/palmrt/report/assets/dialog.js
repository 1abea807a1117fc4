// The dialog of one response: all its contrasts, and the plots and tests of one of them.
const DIALOG = byId("detail");
const tour = { rows: [], place: 0, opener: null };

function fillTable(id, titles, lines) {
  const line = (tag, attributes, cells) => element("tr", attributes, ...cells.map((cell, k) => element(tag, { "data-title": titles[k] }, cell)));
  byId(id).replaceChildren(element("thead", {}, line("th", {}, titles)), element("tbody", {}, ...lines.map((each) => line("td", ...each))));
}

const numbersOf = (row, test) => [effectText(row, test, "estimate"), intervalText(row, test), ...["p_value", "q_value"].map((name) => formatNumber(field(row, test, name)))];

function listContrasts(shown, siblings) {
  const test = LEVEL_TEST ?? SPREAD_TEST;
  const lines = siblings.map((row) => {
    const button = element("button", { class: "name", "aria-current": row === shown }, row.contrast.title);
    button.addEventListener("click", () => showRow(row));
    const measure = row.contrast.isJoint || !LEVEL_TEST ? "" : row.measure;
    return [{ class: row.found.length ? "found" : "" }, [button, mediansText(row), measure, ...numbersOf(row, test), row.found.map((name) => DATA.tests[name].target).join(", ")]];
  });
  fillTable("detail-contrasts", ["Contrast", "Median (n)", "Measure", "Estimate", "Interval", "p", "q", "Finding of"], lines);
  byId("detail-contrasts").parentElement.hidden = !HAS_CONTRASTS;
}

function showRow(row) {
  const siblings = ROWS.filter((other) => other.position === row.position).sort((a, b) => DATA.contrasts.indexOf(a.contrast) - DATA.contrasts.indexOf(b.contrast));
  const whole = siblings.find((other) => other.contrast.isJoint && other.contrast.entry === row.contrast.entry) ?? row;
  const column = DATA.responses[row.position], correlation = field(row, LEVEL_TEST, "correlation");
  const facts = [`n = ${sizeText(row)}`, correlation !== null && `ρ = ${correlation.toFixed(2)}`, column !== row.label && `Column: ${column}`];
  byId("detail-title").textContent = row.title;
  byId("detail-column").textContent = facts.filter(Boolean).join(" · ");
  byId("detail-says").replaceChildren(...row.says.map((text) => element("li", {}, text)));
  byId("detail-plots").replaceChildren(...responsePlots(row, whole));
  const tests = DATA.testOrder.filter((test) => row.tests[test]).map((test) => [
    { "data-test": test, class: isFinding(row, test) ? "found" : "" },
    [DATA.tests[test].title, DATA.tests[test].target, ...numbersOf(row, test), row.tests[test].status],
  ]);
  fillTable("detail-tests", ["Test", "Of", "Estimate", "Interval", "p", "q", "Status"], tests);
  byId("detail-direction").textContent = `${row.measure} (${row.contrast.direction})`;
  byId("detail-direction").parentElement.hidden = row.contrast.isJoint;
  byId("detail-cautions").replaceChildren(...row.cautions.map((text) => element("li", {}, text)));
  listContrasts(row, siblings);
  DIALOG.scrollTop = 0;
  // What had the focus may just have been replaced.
  if (DIALOG.open && !DIALOG.contains(document.activeElement)) byId("close").focus({ preventScroll: true });
}

function showPlace(place) {
  if (!tour.rows[place]) return;
  tour.place = place;
  byId("detail-place").textContent = `${place + 1} of ${tour.rows.length}`;
  byId("previous").setAttribute("aria-disabled", place === 0);
  byId("next").setAttribute("aria-disabled", place === tour.rows.length - 1);
  showRow(tour.rows[place]);
  if (!DIALOG.open) DIALOG.showModal();
}

// Next and previous go through `rows`. The `opener` gets the focus back.
function openRow(row, rows, opener) {
  Object.assign(tour, { rows, opener });
  showPlace(rows.indexOf(row));
}

const rowOf = (node) => ROWS[node.dataset.row];

document.addEventListener("click", (event) => {
  const opener = event.target.closest("[data-row]");
  if (!opener) return;
  const list = opener.closest(".group, table");
  const rows = list.id === "table" ? chosenRows() : [...list.querySelectorAll("[data-row]")].map(rowOf);
  openRow(rowOf(opener), rows, opener.querySelector("button") ?? opener);
});
byId("previous").addEventListener("click", () => showPlace(tour.place - 1));
byId("next").addEventListener("click", () => showPlace(tour.place + 1));
DIALOG.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (step && !event.altKey && !event.metaKey) showPlace(tour.place + step);
});
DIALOG.addEventListener("click", (event) => {
  const box = DIALOG.getBoundingClientRect();
  const isOutside = event.clientX < box.left || event.clientX > box.right || event.clientY < box.top || event.clientY > box.bottom;
  if (event.target === DIALOG && isOutside) DIALOG.close();
});
DIALOG.addEventListener("close", () => tour.opener.focus({ preventScroll: true }));
