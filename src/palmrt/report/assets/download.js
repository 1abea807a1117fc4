// What can be taken from the page. First, the rows that the search and the filter leave, as a CSV file with every digit.
function csvCell(value) {
  if (typeof value !== "string") return value === null ? "" : String(value);
  // A spreadsheet would run a name such as =1+1 as a formula.
  return `"${(/^[=+\-@\t\r]/.test(value) ? "'" + value : value).replaceAll('"', '""')}"`;
}

function csvColumns() {
  const ofGroups = (what, values) => (values ? DATA.groups.map((name, k) => [`${what} in ${name}`, (row) => values[row.position][k]]) : []);
  const ofTest = (test) => {
    const isFold = DATA.hasFolds && DATA.tests[test].target === "level";
    const titles = [...(isFold ? ["fold_change", "fold_low", "fold_high"] : ["estimate", "ci_low", "ci_high"]), "p_value", "q_value"];
    return ["estimate", "ci_low", "ci_high", "p_value", "q_value"].map((name, k) => [`${test} ${titles[k]}`, (row) => field(row, test, name)]);
  };
  return [
    ["response", (row) => row.title],
    ["n", sampleSize],
    ...ofGroups("n", DATA.counts),
    ...ofGroups("median", DATA.medians),
    ...DATA.testOrder.flatMap(ofTest),
    ...[["level", DATA.levelTest], ["spread", DATA.spreadTest]]
      .filter(([, test]) => test)
      .map(([target, test]) => [`finding of ${target}`, (row) => (isFinding(row, test) ? "yes" : "no")]),
  ];
}

byId("download").addEventListener("click", () => {
  const columns = csvColumns();
  const lines = [columns.map(([title]) => title), ...chosenRows().map((row) => columns.map(([, value]) => value(row)))];
  // The byte-order mark tells Excel that this is UTF-8.
  const file = new Blob(["\ufeff", ...lines.map((cells) => cells.map(csvCell).join(",") + "\r\n")], { type: "text/csv" });
  element("a", { href: URL.createObjectURL(file), download: "responses.csv" }).click();
});

// The methods are copied together with their references.
byId("copy").addEventListener("click", () => {
  getSelection().selectAllChildren(byId("manuscript"));
  if (document.execCommand("copy")) byId("copy").textContent = "Copied";
});
