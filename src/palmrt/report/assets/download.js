// What can be taken from the page. First, every contrast that the search and the filters leave, as a CSV file with every digit.
function csvCell(value) {
  if (typeof value !== "string") return value === null ? "" : String(value);
  // A spreadsheet would run a name such as =1+1 as a formula.
  return `"${(/^[=+\-@\t\r]/.test(value) ? "'" + value : value).replaceAll('"', '""')}"`;
}

function csvColumns(rows) {
  const groups = [...new Set(rows.flatMap((row) => row.contrast.groups))];
  const ofGroups = (what, key) => groups.map((name) => [`${what} in ${name}`, (row) => row[key][row.contrast.groups.indexOf(name)] ?? null]);
  const ofTest = (test) => {
    const isFold = DATA.hasFolds && DATA.tests[test].target === "level";
    const titles = [...(isFold ? ["fold_change", "fold_low", "fold_high"] : ["estimate", "ci_low", "ci_high"]), "p_value", "q_value"];
    return ["estimate", "ci_low", "ci_high", "p_value", "q_value"].map((name, k) => [`${test} ${titles[k]}`, (row) => field(row, test, name)]);
  };
  return [
    ["response", (row) => row.label],
    ["n", sampleSize],
    ...ofGroups("n", "counts"),
    ...ofGroups("median", "medians"),
    ...DATA.testOrder.flatMap(ofTest),
    ...Object.entries(DATA.findingTests).map(([target, test]) => [`finding of ${target}`, (row) => (isFinding(row, test) ? "yes" : "no")]),
    ["contrast", (row) => row.contrast.title],
    ["unit of the medians", (row) => (row.medians.length ? row.unit : null)],
    ["measure of level", (row) => (row.contrast.isJoint ? null : row.measure)],
    ["correlation", (row) => field(row, LEVEL_TEST, "correlation")],
  ];
}

byId("download").addEventListener("click", () => {
  const rows = matchingRows(), columns = csvColumns(rows);
  const lines = [columns.map(([title]) => title), ...rows.map((row) => columns.map(([, value]) => value(row)))];
  // The byte-order mark tells Excel that this is UTF-8.
  const file = new Blob(["\ufeff", ...lines.map((cells) => cells.map(csvCell).join(",") + "\r\n")], { type: "text/csv" });
  element("a", { href: URL.createObjectURL(file), download: "responses.csv" }).click();
});

// A paragraph is copied together with any references.
for (const button of document.querySelectorAll("[data-copy]")) {
  button.addEventListener("click", () => {
    getSelection().selectAllChildren(byId(button.dataset.copy));
    if (document.execCommand("copy")) button.textContent = "Copied";
  });
}
