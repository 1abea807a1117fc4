// The dialog of one response, with its plots and all its tests.
const DIALOG = byId("detail");
const tour = { rows: [], place: 0, opener: null };

function showPlace(place) {
  const row = tour.rows[place];
  if (!row) return;
  tour.place = place;
  byId("detail-place").textContent = `${place + 1} of ${tour.rows.length}`;
  byId("previous").setAttribute("aria-disabled", place === 0);
  byId("next").setAttribute("aria-disabled", place === tour.rows.length - 1);
  const column = DATA.responses[row.position];
  byId("detail-title").textContent = row.title;
  byId("detail-column").textContent = `n = ${sizeText(row)}` + (column === row.title ? "" : ` · Column: ${column}`);
  byId("detail-plots").replaceChildren(...responsePlots(row));
  const titles = ["Test", "Of", `${LEVEL_EFFECT} or ratio`, "Interval", "p", "q", "Status"];
  const line = (tag, attributes, texts) => element("tr", attributes, ...texts.map((text, k) => element(tag, { "data-title": titles[k] }, text)));
  const tests = DATA.testOrder.filter((test) => row.tests[test]).map((test) => {
    const outcome = row.tests[test];
    const numbers = [effectText(row, test, "estimate"), intervalText(row, test), formatNumber(outcome.p_value), formatNumber(outcome.q_value)];
    const texts = [DATA.tests[test].title, DATA.tests[test].target, ...numbers, outcome.status];
    return line("td", { "data-test": test, class: isFinding(row, test) ? "found" : "" }, texts);
  });
  byId("detail-tests").replaceChildren(
    element("thead", {}, line("th", {}, titles)),
    element("tbody", {}, ...tests),
  );
  byId("detail-cautions").replaceChildren(...row.cautions.map((text) => element("li", {}, text)));
  if (!DIALOG.open) DIALOG.showModal();
  DIALOG.scrollTop = 0;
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
