// One response's plots, drawn as SVG. Users' text only ever enters the page as text nodes.
const DATA = JSON.parse(document.getElementById("data").textContent);
const BOX = { width: 330, height: 270, left: 60, right: 8, top: 8, bottom: 34 };
const BRACKET_HEIGHT = 19, KEY_HEIGHT = 15, LINE_HEIGHT = 13;

function element(tag, attributes = {}, ...children) {
  const isDrawing = ["svg", "path", "line", "polyline", "circle", "text"].includes(tag);
  const node = isDrawing ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function formatNumber(value, digits = 3) {
  if (value === null) return "–";
  const size = Number(Math.abs(value).toPrecision(digits));
  const text = size === Infinity ? "∞" : size && (size < 1e-4 || size >= 1e6) ? size.toExponential() : String(size);
  return (value < 0 ? "−" : "") + text;
}

const ascending = (values) => [...values].sort((a, b) => a - b);

function quantile(sorted, share) {
  const place = (sorted.length - 1) * share, below = Math.floor(place);
  return sorted[below] + (place - below) * (sorted[Math.ceil(place)] - sorted[below]);
}

// Tukey's lambda approximation to the normal quantile, close enough for a plot.
const normalQuantile = (share) => 4.91 * (share ** 0.14 - (1 - share) ** 0.14);

function axis(values, from, to) {
  const sorted = ascending(values);
  const margin = (sorted.at(-1) - sorted[0]) * 0.05 || Math.abs(sorted[0]) * 0.1 || 1;
  const low = sorted[0] - margin, high = sorted.at(-1) + margin;
  const decade = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = decade * [1, 2, 5, 10].find((factor) => (high - low) / (decade * factor) <= 6.001);
  const first = Math.ceil(low / step);
  const ticks = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
  return { at: (value) => from + ((value - low) / (high - low)) * (to - from), ticks };
}

function wrapped(text, letters) {
  return text.match(new RegExp(`\\S.{0,${letters - 1}}(?= |$)|\\S{${letters}}`, "gu")) ?? [];
}

// Every style is an attribute, so that a downloaded plot looks as it does in the page. It gets a title.
function downloadLink(svg, title, number) {
  const link = element("a", { class: "on-screen", href: "#", download: `${title.replace(/[^\p{L}\p{N}+-]+/gu, "_")}_${number}.svg` }, "Download as SVG");
  link.addEventListener("click", () => {
    const copy = svg.cloneNode(true), { x, y, width, height } = svg.viewBox.baseVal;
    const lines = wrapped(title + (DATA.synthetic ? " (synthetic data)" : ""), 50), room = LINE_HEIGHT * (lines.length + 0.5);
    copy.setAttribute("viewBox", [x, y - room, width, height + room].join(" "));
    copy.append(...lines.map((line, k) => element("text", { x: x + width / 2, y: y - room + LINE_HEIGHT * (k + 1), "text-anchor": "middle" }, line)));
    link.href = URL.createObjectURL(new Blob([new XMLSerializer().serializeToString(copy)], { type: "image/svg+xml" }));
  });
  return link;
}

// `lines` are [x1, y1, x2, y2], `paths` [colour, xs, ys], and `brackets` [x1, x2, text]. With
// `categories`, x counts them from zero. `yAxis` has a title, and perhaps ticks as [y, label].
// `reach` has further xs and ys to take in, and `table` rows of [colour, numbers] to write below the `xTicks`.
function scatter(caption, xs, ys, options) {
  const { lines = [], categories = null, xTitle = "", xTicks, yAxis, paths = [], colours = [], brackets = [], key = [], reach = [[], []], table = [] } = options;
  const floor = BOX.height - BOX.bottom, edge = BOX.width - BOX.right;
  const x = axis(categories ? [-0.45, categories.length - 0.55] : [...xs, ...reach[0]], BOX.left, edge);
  const y = axis([...ys, ...reach[1]], floor, BOX.top);
  // Names that do not fit are numbered, and a key below the axis has them.
  const fits = !categories || categories.every((name) => name.length <= 36 / categories.length);
  const keyLines = [...key, ...(fits ? [] : categories.map((name, k) => ["black", `${k + 1}: ${name}`]))];
  const top = -BRACKET_HEIGHT * brackets.length, height = BOX.height - top + KEY_HEIGHT * (table.length + keyLines.length);
  const titleLines = wrapped(yAxis.title, 40), margin = LINE_HEIGHT * Math.max(titleLines.length - 1, 0);
  const viewBox = `${-margin} ${top} ${BOX.width + margin} ${height}`;
  const svg = element("svg", { viewBox, role: "img", "aria-label": caption, "font-family": "sans-serif", "font-size": 11 });
  const label = (text, left, down, anchor, more = {}) => svg.append(element("text", { x: left, y: down, "text-anchor": anchor, ...more }, text));
  for (const [tick, text] of yAxis.ticks ?? y.ticks.map((tick) => [tick, formatNumber(tick, 6)])) {
    svg.append(element("line", { stroke: "#e6e9ec", x1: BOX.left, x2: edge, y1: y.at(tick), y2: y.at(tick) }));
    label(text, BOX.left - 5, y.at(tick) + 4, "end");
  }
  if (categories) categories.forEach((name, k) => label(fits ? name : String(k + 1), x.at(k), floor + 14, "middle"));
  else for (const tick of xTicks ?? x.ticks) label(formatNumber(tick, 6), x.at(tick), floor + 14, "middle");
  label(xTitle, (BOX.left + edge) / 2, floor + 29, "middle");
  titleLines.forEach((line, k) => label(line, -floor / 2, 10 - margin + LINE_HEIGHT * k, "middle", { transform: "rotate(-90)" }));
  table.forEach(([fill, numbers], k) => numbers.forEach((count, i) => label(String(count), x.at(xTicks[i]), BOX.height + KEY_HEIGHT * (k + 0.8), "middle", { fill })));
  keyLines.forEach(([fill, text], k) => label(text, 2, BOX.height + KEY_HEIGHT * (table.length + k + 0.8), "start", { fill }));
  for (const [stroke, across, up] of paths) {
    svg.append(element("polyline", { stroke, fill: "none", "stroke-opacity": 0.6, points: across.map((at, i) => `${x.at(at)},${y.at(up[i])}`).join(" ") }));
  }
  for (const [x1, y1, x2, y2] of lines) {
    svg.append(element("line", { class: "mark", stroke: "black", x1: x.at(x1), y1: y.at(y1), x2: x.at(x2), y2: y.at(y2) }));
  }
  brackets.forEach(([from, to, text], k) => {
    const bar = -BRACKET_HEIGHT * k - 1;
    svg.append(element("path", { class: "bracket", stroke: "black", fill: "none", d: `M${x.at(from)},${bar + 4}v-4H${x.at(to)}v4` }));
    label(text, x.at((from + to) / 2), bar - 3, "middle");
  });
  const r = xs.length > 400 ? 1.6 : xs.length > 40 ? 2.3 : 3.5;
  xs.forEach((value, i) => svg.append(element("circle", { cx: x.at(value), cy: y.at(ys[i]), r, fill: colours[i] ?? "#6b6b6b", "fill-opacity": 0.6 })));
  return element("figure", {}, svg, element("figcaption", {}, caption, " "));
}

const groupAxis = (contrast) => ({ categories: contrast.drawnGroups, xTitle: contrast.exposure });

// `values` holds one group after another, and `sizes` how many each has. `marksOf` gives a group's lines.
function byGroup(contrast, caption, sizes, values, marksOf, more) {
  const places = sizes.flatMap((size, group) => Array(size).fill(group));
  const lines = sizes.flatMap((size, group) => {
    const own = ascending(values.filter((_, i) => places[i] === group));
    return size ? marksOf(own, group).map((y) => [group - 0.36, y, group + 0.36, y]) : [];
  });
  const width = more.paths?.length ? 0 : 0.56;
  const scattered = places.map((group, i) => group + width * (((i * 0.618034) % 1) - 0.5));
  return scatter(caption, scattered, values, { lines, colours: places.map((group) => contrast.colours[group]), ...groupAxis(contrast), ...more });
}

function boxPlot(contrast, { boxes, axis: yAxis, brackets, middle }) {
  const lines = boxes.flatMap(([low, first, median, third, high], k) => {
    const across = [first, median, third].map((y) => [k - 0.3, y, k + 0.3, y]);
    const upright = [[k, low, k, first], [k, third, k, high], [k - 0.3, first, k - 0.3, third], [k + 0.3, first, k + 0.3, third]];
    return median === null ? [] : [...across, ...upright];
  });
  const why = DATA.showsIndividuals
    ? "To keep this file small, only the results with more evidence show each sample."
    : "A group of fewer than five is not drawn, as this page holds no individual's values.";
  if (!lines.length) return element("p", { class: "note" }, why);
  const caption = `${middle === "shares" ? "The shares" : "Median, quartiles, and the 10% and 90% quantiles"}, not adjusted. ${why}`;
  return scatter(caption, [], [], { lines, yAxis, brackets, reach: [[], lines.flatMap((line) => [line[1], line[3]])], ...groupAxis(contrast) });
}

function normalPlot(residuals) {
  const sorted = ascending(residuals), expected = sorted.map((_, i) => normalQuantile((i + 0.5) / sorted.length));
  const low = quantile(sorted, 0.25), high = quantile(sorted, 0.75);
  const middle = (low + high) / 2, slope = (high - low) / 1.349;
  const from = slope ? Math.max(expected[0], (sorted[0] - middle) / slope) : expected[0];
  const to = slope ? Math.min(expected.at(-1), (sorted.at(-1) - middle) / slope) : expected.at(-1);
  const lines = [[from, middle + slope * from, to, middle + slope * to]];
  return scatter("Normal QQ plot. Normal residuals would follow the line.", expected, sorted, { lines, xTitle: "Normal quantile", yAxis: { title: "Residual" } });
}

function coursePlot(contrast, { courses, courseAxis, courseBrackets }) {
  const [xTitle, visits] = DATA.timeAxis;
  return scatter(`A line for each ${DATA.unit}.`, courses.flatMap((c) => c[1]), courses.flatMap((c) => c[2]), {
    xTitle,
    yAxis: courseAxis,
    brackets: courseBrackets,
    categories: visits.length ? visits : null,
    paths: courses.map(([group, times, values]) => [contrast.colours[group], times, values]),
    colours: courses.flatMap(([group, times]) => times.map(() => contrast.colours[group])),
    key: contrast.drawnGroups.map((name, group) => [contrast.colours[group], name]),
  });
}

function survivalPlot(contrast, { curves, times }) {
  const twice = (values) => values.flatMap((value) => [value, value]);
  const path = ([, colour, xs, ys]) => (DATA.showsIndividuals ? [colour, twice(xs).slice(1), twice(ys).slice(0, -1)] : [colour, xs, ys]);
  return scatter("Kaplan-Meier curves, not adjusted. The numbers below the axis are those at risk.", [], [], {
    xTitle: contrast.exposure,
    xTicks: times,
    yAxis: { title: "% without the event", ticks: [0, 0.25, 0.5, 0.75, 1].map((share) => [share, String(100 * share)]) },
    reach: [curves.flatMap((curve) => curve[2]), [0, 1]],
    paths: curves.map(path),
    table: curves.map(([, colour, , , atRisk]) => [colour, atRisk]),
    key: curves.map(([name, colour]) => [colour, name]),
  });
}

function residualPlots(contrast, { residualSizes, r }) {
  if (!r?.length) return [];
  const shares = Math.min(...residualSizes) < 20 ? [0.5] : DATA.quantiles;
  const percentiles = shares.length > 1 ? shares.map((share) => Math.round(100 * share)).join(", ") + "% quantiles" : "medians";
  const caption = `What least squares leaves after the exposure and any covariates${contrast.leftOut ? `, within each ${contrast.leftOut}` : ""}. Lines: ${percentiles}.`;
  const marksOf = (own) => shares.map((share) => quantile(own, share));
  return [byGroup(contrast, caption, residualSizes, r, marksOf, { yAxis: { title: "Residual, as analysed" } }), normalPlot(r)];
}

function valuePlots(contrast, plot) {
  if (plot.curves) return plot.curves.length ? [survivalPlot(contrast, plot)] : [];
  if (plot.boxes) return [boxPlot(contrast, plot)];
  if (!plot.y?.length) return [];
  const paths = (plot.pairs ?? []).map((pair) => ["#6b6b6b", ...pair]);
  const caption = `The values, not adjusted. Black lines: ${plot.middle}.${paths.length ? " Grey lines join paired samples." : ""}`;
  return [byGroup(contrast, caption, plot.sizes, plot.y, (_, group) => [plot.medians[group]], { yAxis: plot.axis, paths, brackets: plot.brackets })];
}

// A contrast's own values come first. The `whole` row of its response adds the course, or all the groups.
function responsePlots(row, whole) {
  const own = DATA.plots[row.number];
  if (!own) {
    const reason = "To keep this file small, only the results with the most evidence carry plots. The config key response_figures draws any.";
    return [element("p", { class: "note" }, reason)];
  }
  const ofAll = DATA.plots[whole.number] ?? {};
  const overview = ofAll.courses?.length ? [coursePlot(whole.contrast, ofAll)] : whole === row || DATA.timeAxis[0] ? [] : valuePlots(whole.contrast, ofAll);
  const figures = [...valuePlots(row.contrast, own), ...overview, ...residualPlots(row.contrast, own)];
  figures.forEach((figure, k) => {
    const title = overview.includes(figure) ? whole.title : row.title;
    figure.querySelector("figcaption")?.append(downloadLink(figure.firstChild, title, k + 1));
  });
  return figures;
}
