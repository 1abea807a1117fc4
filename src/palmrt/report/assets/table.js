// The table of all responses.
const PAGE_ROWS = 200;
const LEVEL_EFFECT = DATA.effectName;
const byId = (id) => document.getElementById(id);

const ROWS = DATA.rows.map((row, number) => {
  const outcome = (values) =>
    Object.fromEntries(DATA.fields.map((field, k) => [field, field === "status" || values[k] === null ? values[k] : Number(values[k])]));
  const tests = Object.fromEntries(Object.entries(row.tests).map(([test, values]) => [test, outcome(values)]));
  return { ...row, number, tests, name: searchable(row.title) };
});

const field = (row, test, name) => row.tests[test]?.[name] ?? null;
const isFinding = (row, test) => row.foundBy.includes(test);

// A ratio is written as `ratios` in wording.py writes it.
function effectText(row, test, name) {
  const value = field(row, test, name);
  if (value === null || !(DATA.hasFolds || DATA.tests[test].target === "spread")) return formatNumber(value);
  if (value > 1e6 || value < 1e-6) return value > 1 ? "∞" : "0";
  const gap = Math.max(...["estimate", "ci_low", "ci_high"].map((each) => Math.abs((field(row, test, each) ?? 1) - 1)));
  const decimals = gap > 1e-5 && gap < 0.1 ? 1 - Math.floor(Math.log10(gap)) : 2;
  return Math.abs(value - 1) < 0.1 ? value.toFixed(decimals) : formatNumber(value);
}

function intervalText(row, test) {
  return field(row, test, "ci_low") === null ? "–" : `${effectText(row, test, "ci_low")} to ${effectText(row, test, "ci_high")}`;
}

function testColumns(test, effectName) {
  const column = (title, name, text) => ({
    title, test, key: `${test}:${name}`,
    alone: name === "estimate" ? title : `${title}, ${DATA.tests[test].target}`,
    value: (row) => field(row, test, name),
    text: text ?? ((row) => formatNumber(field(row, test, name))),
  });
  const effect = [column(effectName, "estimate", (row) => effectText(row, test, "estimate")), column("Interval", "ci_low", (row) => intervalText(row, test))];
  return [...effect.filter((c) => ROWS.some((row) => c.value(row) !== null)), column("p", "p_value"), column("q", "q_value")];
}

function medianColumn(name, group) {
  const value = (row) => DATA.medians[row.position][group];
  return { title: name, alone: `${name}: median (n)`, key: `median:${group}`, value, text: (row) => `${formatNumber(value(row))} (${DATA.counts[row.position][group]})` };
}

const BLOCKS = [["Level", DATA.levelTest, LEVEL_EFFECT], ["Spread", DATA.spreadTest, "Ratio"]]
  .filter(([, test]) => test)
  .map(([name, test, effect]) => ({ title: `${name} (${DATA.tests[test].title})`, columns: testColumns(test, effect) }));
if (DATA.medians) BLOCKS.unshift({ title: "Median (n)", columns: DATA.groups.map(medianColumn) });
const sampleSize = (row) => Object.values(row.tests)[0].n;
const pairs = (row) => Object.values(row.tests)[0].n_pairs;
const sizeText = (row) => sampleSize(row) + (pairs(row) === null ? "" : ` (${pairs(row)} complete pairs)`);
const COLUMNS = [
  { title: "Response", key: "response", value: (row) => row.title.toLowerCase(), text: (row) => element("button", { class: "name" }, row.title) },
  { title: "n", key: "n", value: sampleSize, text: sizeText },
  ...BLOCKS.flatMap((block) => block.columns),
  { title: "Cautions", key: "cautions", value: (row) => -row.cautions.length, text: (row) => String(row.cautions.length || "") },
];

const FILTERS = {
  all: () => true,
  any: (row) => FILTERS.level(row) || FILTERS.spread(row),
  level: (row) => isFinding(row, DATA.levelTest),
  spread: (row) => isFinding(row, DATA.spreadTest),
  alone: (row) => FILTERS.spread(row) && !FILTERS.level(row),
  caution: (row) => row.cautions.length > 0,
};

const view = { column: null, sense: 1, limit: PAGE_ROWS };

// Rows without a value go last in either direction.
function compareRows(a, b) {
  const first = view.column.value(a), second = view.column.value(b);
  if (first === null || second === null) return (first === null) - (second === null);
  return view.sense * ((first > second) - (first < second));
}

function chosenRows() {
  const isWanted = searchFor(byId("search").value);
  const rows = ROWS.filter((row) => isWanted(row.name)).filter(FILTERS[byId("filter").value]);
  return view.column ? rows.sort(compareRows) : rows;
}

function drawTable() {
  const rows = chosenRows();
  const cell = (row, column) =>
    element("td", { "data-key": column.key, "data-title": column.alone ?? column.title, class: isFinding(row, column.test) ? "found" : "" }, column.text(row));
  const shown = rows.slice(0, view.limit);
  byId("table").tBodies[0].replaceChildren(
    ...shown.map((row) => element("tr", { "data-row": row.number }, ...COLUMNS.map((column) => cell(row, column)))),
  );
  byId("shown").textContent = `${rows.length} of ${ROWS.length}` + (shown.length < rows.length ? `; the first ${shown.length} are shown` : "");
  byId("more").hidden = shown.length === rows.length;
  const filter = byId("filter"), search = byId("search").value.trim();
  const limits = [filter.value !== "all" && `the filter “${filter.selectedOptions[0].text}”`, search && `the search “${search}”`].filter(Boolean);
  byId("limited").hidden = !limits.length;
  byId("limited").textContent = `Only ${rows.length} of the ${ROWS.length} rows are printed, by ${limits.join(" and ")}.`;
}

function sortBy(column, sense) {
  Object.assign(view, { column, sense });
  for (const heading of byId("table").tHead.rows[1].cells) {
    if (heading.dataset.key === column?.key) heading.setAttribute("aria-sort", sense > 0 ? "ascending" : "descending");
    else heading.removeAttribute("aria-sort");
  }
  byId("sort").value = column ? `${COLUMNS.indexOf(column)} ${sense}` : "";
  drawTable();
}

function sortableHeading(column) {
  const heading = element("th", { scope: "col", "data-key": column.key }, element("button", { class: "on-screen" }, column.title));
  heading.append(element("span", { class: "on-paper" }, column.title)); // a browser repeats no button on later pages
  heading.addEventListener("click", () => sortBy(column, view.column === column ? -view.sense : 1));
  return heading;
}

function followControls() {
  const [place, sense] = byId("sort").value.split(" ");
  sortBy(COLUMNS[place] ?? null, Number(sense ?? 1));
}

const blockHeadings = BLOCKS.map((block) => element("th", { colspan: block.columns.length, scope: "colgroup" }, block.title));
byId("table").tHead.append(
  element("tr", {}, element("th", { colspan: 2 }), ...blockHeadings, element("th")),
  element("tr", {}, ...COLUMNS.map(sortableHeading)),
);
// A phone shows no headings, so it sorts by a list.
byId("sort").append(...COLUMNS.flatMap((column, place) => [[1, "rising"], [-1, "falling"]].map(([sense, word]) =>
  element("option", { value: `${place} ${sense}` }, `${column.alone ?? column.title}, ${word}`))));
for (const id of ["search", "filter", "sort"]) byId(id).addEventListener("input", followControls);
// After Back, a browser refills the controls, just after this event and without one of their own.
window.addEventListener("pageshow", () => setTimeout(followControls));
byId("more").addEventListener("click", () => {
  view.limit += PAGE_ROWS;
  drawTable();
});
// Paper has no button for more rows, nor for opening a list.
let closedLists = [];
window.addEventListener("beforeprint", () => {
  view.limit = ROWS.length;
  drawTable();
  closedLists = [...document.querySelectorAll("details:not([open])")];
  for (const list of closedLists) list.open = true;
});
window.addEventListener("afterprint", () => closedLists.forEach((list) => (list.open = false)));
drawTable();
