// The table of all responses. It has a row for each: of the chosen contrast, or else of its strongest.
const PAGE_ROWS = 200;
const byId = (id) => document.getElementById(id);
const { level: LEVEL_TEST, spread: SPREAD_TEST, tails: TAILS_TEST } = DATA.findingTests;
const NATURAL = new Intl.Collator("en", { numeric: true });

const ROWS = DATA.rows.map((row, number) => {
  const outcome = (values) =>
    Object.fromEntries(DATA.fields.map((field, k) => [field, field === "status" || values[k] === null ? values[k] : Number(values[k])]));
  const tests = Object.fromEntries(Object.entries(row.tests).map(([test, values]) => [test, outcome(values)]));
  return { ...row, number, tests, label: DATA.labels[row.position], contrast: DATA.contrasts[row.contrast], name: searchable(row.title) };
});
const HAS_CONTRASTS = DATA.contrasts.length > 1;

const field = (row, test, name) => row.tests[test]?.[name] ?? null;
const isFinding = (row, test) => row.found.includes(test);

// A ratio is written as `ratios` in wording.py writes it.
function effectText(row, test, name) {
  const value = field(row, test, name);
  if (value === null || !field(row, test, "isRatio")) return formatNumber(value);
  if (value > 1e6 || value < 1e-6) return value > 1 ? "∞" : "0";
  const gap = Math.max(...["estimate", "ci_low", "ci_high"].map((each) => Math.abs((field(row, test, each) ?? 1) - 1)));
  const decimals = gap > 1e-5 && gap < 0.1 ? 1 - Math.floor(Math.log10(gap)) : 2;
  return Math.abs(value - 1) < 0.1 ? value.toFixed(decimals) : formatNumber(value);
}

function intervalText(row, test) {
  return field(row, test, "ci_low") === null ? "–" : `${effectText(row, test, "ci_low")} to ${effectText(row, test, "ci_high")}`;
}

const sampleSize = (row) => Object.values(row.tests)[0].n;
const pairs = (row) => Object.values(row.tests)[0].n_pairs;
const sizeText = (row) => sampleSize(row) + (pairs(row) === null ? "" : ` (${pairs(row)} complete pairs)`);
const medianText = (row, k) => `${formatNumber(row.medians[k])}${row.isShare && row.medians[k] !== null ? "%" : ""} (${row.counts[k]})`;
const mediansText = (row) => row.contrast.groups.map((name, k) => `${name}: ${medianText(row, k)}`).join("; ");

function testColumns(test, effectName, rows) {
  const column = (title, name, text) => ({
    title, test, key: `${test}:${name}`,
    alone: name === "estimate" ? title : `${title}, ${DATA.tests[test].target}`,
    value: (row) => field(row, test, name),
    text: text ?? ((row) => formatNumber(field(row, test, name))),
  });
  // Where the rows have estimates of different kinds, each cell names its own.
  const kind = (row) => (effectName === "Estimate" && field(row, test, "estimate") !== null ? [element("small", {}, row.measure)] : []);
  const sizes = [
    column(effectName, "estimate", (row) => element("span", {}, effectText(row, test, "estimate"), ...kind(row))),
    column("Interval", "ci_low", (row) => intervalText(row, test)),
    column("ρ", "correlation", (row) => field(row, test, "correlation")?.toFixed(2).replace("-", "−") ?? "–"),
  ];
  return [...sizes.filter((each) => rows.some((row) => each.value(row) !== null)), column("p", "p_value"), column("q", "q_value")];
}

function medianColumns(contrast, rows) {
  if (!contrast) return rows.some((row) => row.medians.length) ? [{ title: "By group", key: "medians", value: (row) => row.medians.at(-1) ?? null, text: mediansText }] : [];
  return contrast.groups.map((name, k) => ({ title: name, alone: `${name}: median (n)`, key: `median:${k}`, value: (row) => row.medians[k], text: (row) => medianText(row, k) }));
}

// The blocks of columns for these rows, which are of one contrast or else of several.
function blocksFor(contrast, rows) {
  const measures = new Set(rows.filter((row) => !row.contrast.isJoint).map((row) => row.measure));
  const ofTest = (name, test, effect) => (rows.some((row) => row.tests[test]) ? [{ title: `${name} (${DATA.tests[test].title})`, columns: testColumns(test, effect, rows) }] : []);
  const first = [
    { title: "Response", key: "response", value: (row) => row.label, text: (row) => element("button", { class: "name" }, row.label) },
    ...(contrast ? [] : [{ title: "Contrast", key: "contrast", value: (row) => row.contrast.title, text: (row) => row.contrast.title }]),
    { title: "n", key: "n", value: sampleSize, text: sizeText },
  ];
  return [
    { title: "", columns: first },
    { title: "Median (n)", columns: medianColumns(contrast, rows) },
    ...ofTest("Level", LEVEL_TEST, measures.size === 1 ? [...measures][0] : "Estimate"),
    ...ofTest("Spread", SPREAD_TEST, "Ratio"),
    ...ofTest("Some samples", TAILS_TEST, "").map(({ columns }) => ({ title: "Tails", columns: columns.slice(1) })),
    { title: "", columns: [{ title: "Cautions", key: "cautions", value: (row) => row.cautions.length, text: (row) => String(row.cautions.length || "") }] },
  ].filter((block) => block.columns.length);
}

const FILTERS = {
  all: () => true,
  any: (row) => row.found.length > 0,
  level: (row) => isFinding(row, LEVEL_TEST),
  spread: (row) => isFinding(row, SPREAD_TEST),
  alone: (row) => FILTERS.spread(row) && !FILTERS.level(row),
  tails: (row) => isFinding(row, TAILS_TEST),
  caution: (row) => row.cautions.length > 0,
};

const view = { contrast: undefined, columns: [], column: null, sense: 1, limit: PAGE_ROWS };

// Rows without a value go last in either direction.
function compareRows(a, b) {
  const first = view.column.value(a), second = view.column.value(b);
  if (first === null || second === null) return (first === null) - (second === null);
  return view.sense * (typeof first === "string" ? NATURAL.compare(first, second) : (first > second) - (first < second));
}

const rowsOf = (contrast) => ROWS.filter((row) => !contrast || row.contrast === contrast);

function matchingRows() {
  const isWanted = searchFor(byId("search").value);
  const rows = rowsOf(view.contrast).filter((row) => isWanted(row.name)).filter(FILTERS[byId("filter").value]);
  return view.column ? rows.sort(compareRows) : rows;
}

// A finding stands for its response before any other row, and a contrast before the joint test.
function oneForEach(rows) {
  const rank = (row) => (row.found.length ? 0 : 2) + row.contrast.isJoint + row.number / ROWS.length;
  const best = new Map();
  for (const row of rows) if (!best.has(row.position) || rank(row) < rank(best.get(row.position))) best.set(row.position, row);
  return rows.filter((row) => best.get(row.position) === row);
}

const chosenRows = () => oneForEach(matchingRows());

function drawTable() {
  const rows = chosenRows(), total = DATA.labels.length;
  const cell = (row, column) =>
    element("td", { "data-key": column.key, "data-title": column.alone ?? column.title, class: isFinding(row, column.test) ? "found" : "" }, column.text(row));
  const shown = rows.slice(0, view.limit);
  byId("table").tBodies[0].replaceChildren(
    ...shown.map((row) => element("tr", { "data-row": row.number }, ...view.columns.map((column) => cell(row, column)))),
  );
  byId("shown").textContent = `${rows.length} of ${total}` + (shown.length < rows.length ? `; the first ${shown.length} are shown` : "");
  byId("more").hidden = shown.length === rows.length;
  const filter = byId("filter"), search = byId("search").value.trim();
  const limits = [filter.value !== "all" && `the filter “${filter.selectedOptions[0].text}”`, search && `the search “${search}”`].filter(Boolean);
  const notes = [
    limits.length && `Only ${rows.length} of the ${total} rows are printed, by ${limits.join(" and ")}.`,
    HAS_CONTRASTS && `Contrast: ${byId("contrast").selectedOptions[0].text}.`,
  ].filter(Boolean);
  byId("limited").hidden = !notes.length;
  byId("limited").textContent = notes.join(" ");
}

function sortBy(column, sense) {
  Object.assign(view, { column, sense });
  for (const heading of byId("table").tHead.rows[1].cells) {
    if (heading.dataset.key === column?.key) heading.setAttribute("aria-sort", sense > 0 ? "ascending" : "descending");
    else heading.removeAttribute("aria-sort");
  }
  byId("sort").value = column ? `${column.key} ${sense}` : "";
  drawTable();
}

function sortableHeading(column) {
  const heading = element("th", { scope: "col", "data-key": column.key }, element("button", { class: "on-screen" }, column.title));
  heading.append(element("span", { class: "on-paper" }, column.title)); // a browser repeats no button on later pages
  heading.addEventListener("click", () => sortBy(column, view.column === column ? -view.sense : 1));
  return heading;
}

function drawHeadings() {
  const blocks = blocksFor(view.contrast, rowsOf(view.contrast));
  view.columns = blocks.flatMap((block) => block.columns);
  byId("table").tHead.replaceChildren(
    element("tr", {}, ...blocks.map((block) => element("th", { colspan: block.columns.length, scope: "colgroup" }, block.title))),
    element("tr", {}, ...view.columns.map(sortableHeading)),
  );
  byId("sort").length = 1;
  byId("sort").append(...view.columns.flatMap((column) => [[1, "rising"], [-1, "falling"]].map(([sense, word]) =>
    element("option", { value: `${column.key} ${sense}` }, `${column.alone ?? column.title}, ${word}`))));
}

function followControls() {
  const [key, sense] = byId("sort").value.split(" ");
  const contrast = DATA.contrasts[HAS_CONTRASTS ? byId("contrast").value : 0] ?? null;
  if (contrast !== view.contrast) {
    view.contrast = contrast;
    drawHeadings();
  }
  sortBy(view.columns.find((column) => column.key === key) ?? null, Number(sense ?? 1));
}

byId("contrast").hidden = !HAS_CONTRASTS;
byId("contrast").append(...DATA.contrasts.map((contrast, place) => element("option", { value: place }, contrast.title)));
for (const id of ["search", "filter", "contrast", "sort"]) byId(id).addEventListener("input", followControls);
// After Back, a browser refills the controls, just after this event and without one of their own.
window.addEventListener("pageshow", () => setTimeout(followControls));
byId("more").addEventListener("click", () => {
  view.limit += PAGE_ROWS;
  drawTable();
});
// Paper has no button for more rows.
window.addEventListener("beforeprint", () => {
  view.limit = ROWS.length;
  drawTable();
});
followControls();
