"use strict";
// Everything is drawn from the server's state. Text from a file enters the page only as text nodes.

const TOKEN = new URLSearchParams(location.search).get("token");
const PAGE = 12;
const ROLES = {
  response: "Response", exposure: "Compared", listed: "Also compared, in turn", event: "Event, for survival", covariate: "Covariate", strata: "Batch",
  participant: "Person or animal", visit: "Visit", id: "Sample's id", none: "Not used",
};
const LAYOUTS = {
  found: "Let palmrt find out", is_wide: "A row for each sample",
  populations_as_rows: "A column for each sample", groups_as_columns: "A column for each group",
  long: "A row for each sample and population", cells: "A row for each cell",
};
const LAYOUT_COLUMNS = {
  long: { sample: "Sample", name: "Population", value: "Value" },
  cells: { sample: "Sample", type: "Cell type" },
};

let state = null;
let queue = Promise.resolve();
let firstShown = 0;
let pickedParts = [];
let unsentLayout = null;  // one that still lacks some of its columns

const byId = (id) => document.getElementById(id);
const address = (path, more = {}) => `${path}?${new URLSearchParams({ token: TOKEN, ...more })}`;
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter(Boolean));
  return element;
}

const fill = (id, ...children) => byId(id).replaceChildren(...children.flat().filter(Boolean));
const button = (id, text, onclick, more = {}) => make("button", { id, onclick, ...more }, text);
const banner = (text) => make("p", { className: "banner", role: "alert" }, text);

function select(id, options, value, change) {
  const entries = Array.isArray(options) ? options.map((text) => [text, text]) : Object.entries(options);
  const element = make("select", { id, onchange: () => change(element.value) },
    entries.map(([key, text]) => make("option", { value: key }, text)));
  if (!entries.some(([key]) => key === value)) element.prepend(make("option", { value: "", disabled: true }, "Choose…"));
  element.value = entries.some(([key]) => key === value) ? value : "";
  return element;
}

const labelled = (text, control) => make("label", {}, text, control);

// Requests go one after another, so that quick changes arrive in the order in which they were made.
function send(path, options = {}, more = {}) {
  queue = queue.then(async () => {
    byId("busy").hidden = false;
    try {
      const response = await fetch(address(path, more), options);
      state = response.ok ? await response.json() : { ...state, error: await response.text() };
    } catch {
      state = { ...state, error: "palmrt does not answer. Start it again, and open the address that it prints." };
    }
    byId("busy").hidden = true;
    draw();
  });
}

const act = (action) => send("state", { method: "POST", body: JSON.stringify(action) });

function upload(files) {
  // Of several files, the largest is the table.
  for (const file of [...files].sort((a, b) => b.size - a.size)) {
    if (file.size > state.most_bytes) {
      state.error = `${file.name} is larger than the limit of ${state.most_bytes / 2 ** 20} MB. If it has a row for each `
        + "cell, put it in the folder where palmrt was started, and pick it from the list.";
      draw();
    } else {
      send("upload", { method: "PUT", body: file }, { name: file.name });
    }
  }
}

function drawFiles() {
  const chosen = [state.table, ...state.sheets].filter(Boolean);
  const item = (path, place) => make("li", {},
    make("span", { className: "file" }, path), path === state.table ? " is the table. " : " describes the samples. ",
    !state.opened && button(`remove-${place}`, "Remove", () => act({ do: "remove", path }), { ariaLabel: `Remove ${path}` }));
  const others = state.files.filter((path) => !chosen.includes(path));
  const picker = make("input", { id: "picker", type: "file", multiple: true, onchange: () => upload(picker.files) });
  const wanted = state.table ? "If the groups are in a sample sheet, drop that here too." : "Drop your table here, as your software saved it.";
  fill("files",
    state.opened && make("p", {}, "These are the settings of ", make("span", { className: "file" }, state.opened), "."),
    chosen.length && make("ul", {}, chosen.map(item)),
    !state.opened && make("div", { className: "drop" }, make("p", {}, wanted), make("div", { className: "controls" },
      labelled("From your computer", picker),
      others.length && labelled("From this folder", select("listed", others, "", () => {})),
      others.length && button("add", "Add", () => byId("listed").value && act({ do: "add", path: byId("listed").value })),
      !state.table && button("demo", "Try the synthetic demo", () => act({ do: "demo" })))));
}

function drawLayout() {
  const layout = unsentLayout ?? state.layout;
  const kind = Object.keys(LAYOUTS).find((key) => layout[key]) ?? "found";
  const change = (changes) => {
    const next = { ...layout, ...changes };
    const lacks = Object.entries(LAYOUT_COLUMNS).some(([key, parts]) => next[key] && Object.keys(parts).some((part) => !next[key][part]));
    unsentLayout = lacks ? next : null;
    lacks ? draw() : act({ do: "layout", layout: next });
  };
  const cleared = { is_wide: false, populations_as_rows: null, groups_as_columns: null, long: null, cells: null };
  const ofKind = (key) => (key === "found" ? {} : { [key]: key in LAYOUT_COLUMNS ? {} : true });
  const row = make("input", { id: "header-row", type: "number", min: 1, placeholder: "found", value: layout.header_row ?? "",
    onchange: () => change({ header_row: Math.round(row.value) || null }) });
  fill("layout", state.table && [
    state.workbook.length > 1 && labelled("Sheet", select("sheet", state.workbook, layout.sheet ?? state.reading?.block.sheet, (sheet) => change({ sheet }))),
    labelled("Row of the header", row),
    labelled("Layout", select("kind-of-layout", LAYOUTS, kind, (key) => change({ ...cleared, ...ofKind(key) }))),
    ...Object.entries(LAYOUT_COLUMNS[kind] ?? {}).map(([part, text]) => labelled(text,
      select(`layout-${part}`, state.reading?.raw_columns ?? [], layout[kind][part], (name) => change({ [kind]: { ...layout[kind], [part]: name } })))),
  ]);
}

function drawColumns() {
  const sought = byId("search").value.trim().toLowerCase();
  const found = state.reading.columns.map((column, place) => [...column, place]).filter(([name]) => name.toLowerCase().includes(sought));
  firstShown = firstShown < found.length ? firstShown : 0;
  const shown = found.slice(firstShown, firstShown + PAGE);
  const give = (columns, role) => act({ do: "roles", columns, role });
  const kindOf = (role) => (["response", "none"].includes(role) ? role : "design");
  const head = shown.map(([name, role, , place]) => make("th", { className: kindOf(role), scope: "col" },
    Object.assign(select(`role-${place}`, ROLES, role, (chosen) => give([name], chosen)), { ariaLabel: `Role of ${name}` }), name));
  const rows = (shown[0]?.[2] ?? []).map((_, row) => make("tr", {},
    shown.map(([, role, cells]) => make("td", { className: kindOf(role), title: cells[row] }, cells[row]))));
  const left = byId("preview").scrollLeft;
  fill("preview", found.length ? make("table", {}, make("thead", {}, make("tr", {}, head)), make("tbody", {}, rows)) : "No column has that in its name.");
  byId("preview").scrollLeft = left;
  const names = found.map(([name]) => name);
  const others = state.reading.columns.filter(([name, role]) => role === "response" && !name.toLowerCase().includes(sought)).map(([name]) => name);
  fill("bulk", sought && found.length && [
    button("only", `Only these ${found.length.toLocaleString("en")} are responses`, () => { give(names, "response"); give(others, "none"); }),
    ...[["response", "Add as responses"], ["covariate", "Add as covariates"], ["listed", "Also compare by each"], ["none", "Do not use"]].map(
      ([role, text]) => button(`all-${role}`, text, () => give(names, role))),
  ]);
  const turn = (by) => () => { firstShown += by; byId("preview").scrollLeft = 0; draw(); };
  fill("paging",
    found.length > PAGE && button("earlier", "Earlier columns", turn(-PAGE), { disabled: !firstShown }),
    found.length > PAGE && button("later", "Later columns", turn(PAGE), { disabled: firstShown + PAGE >= found.length }),
    found.length && make("span", { className: "note" },
      `Columns ${firstShown + 1} to ${firstShown + shown.length} of ${found.length.toLocaleString("en")}, and the first of ${counted(state.reading.rows, "row")}.`));
}

function drawQuestions() {
  for (const section of ["table", "columns", "comparison"]) {
    const own = (state.reading?.questions ?? []).filter((question) => question.section === section);
    fill(`${section}-questions`, section === "table" && state.error && banner(state.error), own.map((question) =>
      make("div", { className: question.chosen === null ? "question open" : "question", role: "group", ariaLabel: question.text },
        make("p", {}, question.text),
        question.answers.map((answer, place) => button(`${question.id}-${place}`, answer,
          () => act({ do: "answer", question: question.id, answer }), { ariaPressed: String(place === question.chosen) })))));
  }
}

function drawNames() {
  const names = state.reading.names;
  if (!names) return fill("names");
  const [first, last] = [Math.min(...pickedParts), Math.max(...pickedParts)];
  const pick = (place) => () => {
    pickedParts = place >= first && place <= last ? [] : [...pickedParts, place];
    draw();
  };
  const use = (role) => () => {
    pickedParts = [];
    act({ do: "parts", role, parts: { column: names.column, first, last } });
  };
  const uses = { exposure: "These are the groups", participant: "This is the person or animal", visit: "This is the visit" };
  return fill("names",
    make("p", { className: "note" }, "If the samples' names hold the groups or the people, pick that part of the name."),
    make("div", { className: "controls" }, names.parts.map((part, place) => button(`part-${place}`,
      [make("b", {}, part.text), make("small", {}, part.values)], pick(place),
      { className: "part", ariaPressed: String(place >= first && place <= last) }))),
    make("div", { className: "controls" }, Object.entries(uses).map(
      ([role, text]) => button(`use-${role}`, text, use(role), { disabled: !pickedParts.length }))));
}

function drawComparison() {
  const now = state.reading.comparison;
  const change = (changes) => {
    const ofGroups = now.is_custom || now.kind === "survival" ? {} : { kind: now.kind, reference: now.reference, order: now.groups };
    act({ do: "compare", comparison: { ...ofGroups, summary: now.summary, first_visit: now.first_visit ?? now.visits[0], adjust_for_first: now.adjust_for_first, ...changes } });
  };
  const are = (test) => now.groups.length > 0 && now.groups.every(test);
  const kinds = {
    ...(now.groups.length && { reference: "Each group against a reference" }),
    ...(now.groups.length > 2 && { pairs: "Every two groups", trend: "A trend over the groups" }),
    ...((!now.groups.length || are((group) => !Number.isNaN(Number(group)))) && { number: "Along the number" }),
  };
  const lowered = (group) => [group, ...now.groups.filter((other) => other !== group)];
  const summaries = { level: "Their level over all visits", change: "Their change from one visit", slope: "Their slope over time" };
  const design = state.reading.columns.filter(([, role]) => role !== "response").map(([name]) => name);
  const holder = (role) => state.reading.columns.find((column) => column[1] === role)?.[0];
  const ofRole = (text, role, value = holder(role)) => labelled(text, select(`column-of-${role}`,
    { ...(role !== "exposure" && { "": "None" }), ...Object.fromEntries([...new Set([value, ...design])].filter(Boolean).map((name) => [`=${name}`, name])) },
    value ? `=${value}` : "", (key) => act(key ? { do: "roles", columns: [key.slice(1)], role } : { do: "roles", columns: [value], role: "none" })));
  fill("comparison",
    ofRole("Compare by", "exposure", now.column),
    (now.kind === "survival" || now.kind === "number") && ofRole("If it is a survival time, its event is", "event"),
    now.column && now.kind !== "survival" && labelled("How", select("kind", kinds, now.is_custom ? "" : now.kind, (kind) => change({ kind, order: now.groups, reference: now.reference ?? now.groups[0] }))),
    now.column && ["reference", "pairs"].includes(now.kind) && labelled("Reference", select("reference", now.groups, now.reference, (reference) => change({ kind: now.kind, reference }))),
    now.kind === "trend" && labelled(`In the order ${now.groups.join(", ")}. Move to the start:`, select("order", now.groups, "", (group) => change({ order: lowered(group) }))),
    ofRole("Samples of one person or animal share", "participant", now.participant),
    now.participant && ofRole("The visit is in", "visit", now.visit),
    now.visits.length && labelled("Of each one's visits, compare", select("summary-of-visits", summaries, now.summary, (summary) => change({ summary }))),
    now.summary === "change" && labelled("From", select("first-visit", now.visits, now.first_visit, (visit) => change({ first_visit: visit }))),
    now.summary === "change" && labelled("Adjust for the first value", select("adjust", { no: "No", yes: "Yes, the groups were randomised" },
      now.adjust_for_first ? "yes" : "no", (key) => change({ adjust_for_first: key === "yes" }))),
    ofRole("Compare within the batches of", "strata"));
}

function drawCard() {
  const reading = state.reading;
  const open = (reading?.questions ?? []).filter((question) => question.chosen === null).length;
  fill("card",
    open && reading.card.length && make("p", { className: "note" }, "This supposes the first answer to each open question."),
    reading?.card.length && make("dl", { className: "card" }, reading.card.flatMap(([heading, text]) => [make("dt", {}, heading), make("dd", {}, text)])),
    (reading?.cautions ?? []).map((text) => make("p", { className: "banner" }, text)));
  const why = open ? `Settle ${counted(open, "open question")} first.` : "Correct what is marked first.";
  fill("go", button("run", "Run", () => act({ do: "run" }), { className: "main", disabled: !state.is_ready }),
    make("p", { className: "note" }, state.is_ready ? "No result is shown before this, so that none can sway your choices." : why));
}

function drawRun() {
  const run = state.run;
  const back = button("back", "Change the choices", () => act({ do: "back" }));
  if (run.state === "running") {
    const stage = !run.total ? "Reading the tables." : run.done === run.total ? "Drawing the figures." : `${run.done} of ${run.total} jobs are done.`;
    if (!byId("progress")) {
      fill("running", make("h2", {}, "Analysing"), make("progress", { id: "progress", ariaLabel: "Progress" }), make("p", { id: "stage", role: "status" }),
        make("p", { className: "note" }, "You can close this page and open its address again later."), button("cancel", "Cancel", () => act({ do: "cancel" })));
    }
    if (run.total) Object.assign(byId("progress"), { max: run.total, value: run.done });
    byId("stage").textContent = run.is_compiling && !run.done ? "The first run on a computer compiles the tests, once." : stage;
  } else if (run.state === "done") {
    fill("running",
      make("p", {}, "The results are in ", make("span", { className: "file" }, run.outdir), ", and your choices in ",
        make("span", { className: "file" }, run.config), ". These commands repeat the run, here or on a cluster."),
      run.commands.map((command) => make("pre", {}, command)),
      make("div", { className: "controls" }, make("a", { id: "alone", href: address("report"), target: "_blank" }, "Open the report in its own tab"), back),
      make("iframe", { src: address("report"), title: "The report" }));
  } else {
    fill("running", banner(run.error || "The run was cancelled. What it had finished will be used again."), back);
  }
}

function draw() {
  const focused = document.activeElement?.id;
  byId("choosing").hidden = Boolean(state.run);
  byId("running").hidden = !state.run;
  if (state.run) {
    drawRun();
  } else {
    fill("running");
    for (const id of ["columns-step", "comparison-step", "summary"]) byId(id).hidden = !state.reading;
    [drawFiles, drawLayout, drawQuestions, drawCard].forEach((part) => part());
    if (state.reading) [drawColumns, drawNames, drawComparison].forEach((part) => part());
  }
  // Whoever uses the keyboard stays where they were, or else goes to what comes next.
  const stays = focused && byId(focused)?.offsetParent && !byId(focused).disabled;
  const next = document.querySelector(state.run ? "#running a, #running button" : ".question.open button");
  (stays ? byId(focused) : focused && next)?.focus?.({ preventScroll: stays });
}

setInterval(async () => {
  if (state?.run?.state !== "running") return;
  const run = await fetch(address("progress")).then((response) => response.json(), () => null);
  if (run && state.run?.state === "running") {
    state.run = run;
    draw();
  }
}, 500);

byId("search").oninput = () => { firstShown = 0; drawColumns(); };
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", name === "dragover");
    if (name === "drop" && !state.run && !state.opened) upload(event.dataTransfer.files);
  });
}
send("state");
