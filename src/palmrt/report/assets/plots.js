// One response's plots, drawn as SVG. Users' text only ever enters the page as text nodes.
const DATA = JSON.parse(document.getElementById("data").textContent);
const BOX = { width: 330, height: 270, left: 60, right: 8, top: 8, bottom: 34 };
const BRACKET_HEIGHT = 19, KEY_HEIGHT = 15;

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

// Every style is an attribute, so that a downloaded plot looks as it does in the page.
function downloadLink(svg, name) {
  const link = element("a", { class: "on-screen", href: "#", download: `${name.replace(/[^\p{L}\p{N}+-]+/gu, "_")}.svg` }, "Download as SVG");
  link.addEventListener("click", () => {
    link.href = URL.createObjectURL(new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" }));
  });
  return link;
}

// `lines` are [x1, y1, x2, y2], `paths` [colour, xs, ys], and `brackets` [x1, x2, text]. With
// `categories`, x counts them from zero. `yAxis` has a title, and perhaps ticks as [y, label].
function scatter(caption, xs, ys, { lines = [], categories = null, xTitle = "", yAxis, paths = [], colours = [], brackets = [], key = [] }) {
  const floor = BOX.height - BOX.bottom, edge = BOX.width - BOX.right;
  const x = axis(categories ? [-0.45, categories.length - 0.55] : xs, BOX.left, edge), y = axis(ys, floor, BOX.top);
  // Names that do not fit are numbered, and a key below the axis has them.
  const fits = !categories || categories.every((name) => name.length <= 36 / categories.length);
  const keyLines = [...key, ...(fits ? [] : categories.map((name, k) => ["black", `${k + 1}: ${name}`]))];
  const top = -BRACKET_HEIGHT * brackets.length, height = BOX.height - top + KEY_HEIGHT * keyLines.length;
  const svg = element("svg", { viewBox: `0 ${top} ${BOX.width} ${height}`, role: "img", "aria-label": caption, "font-family": "sans-serif", "font-size": 11 });
  const label = (text, left, down, anchor, more = {}) => svg.append(element("text", { x: left, y: down, "text-anchor": anchor, ...more }, text));
  for (const [tick, text] of yAxis.ticks ?? y.ticks.map((tick) => [tick, formatNumber(tick, 6)])) {
    svg.append(element("line", { stroke: "#e6e9ec", x1: BOX.left, x2: edge, y1: y.at(tick), y2: y.at(tick) }));
    label(text, BOX.left - 5, y.at(tick) + 4, "end");
  }
  if (categories) categories.forEach((name, k) => label(fits ? name : String(k + 1), x.at(k), floor + 14, "middle"));
  else for (const tick of x.ticks) label(formatNumber(tick, 6), x.at(tick), floor + 14, "middle");
  label(xTitle, (BOX.left + edge) / 2, floor + 29, "middle");
  label(yAxis.title, -floor / 2, 10, "middle", { transform: "rotate(-90)", "font-size": Math.min(11, 440 / yAxis.title.length) });
  keyLines.forEach(([fill, text], k) => label(text, 2, BOX.height + KEY_HEIGHT * (k + 0.8), "start", { fill }));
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

const GROUP_AXIS = { categories: DATA.drawnGroups, xTitle: DATA.exposure };

// `values` holds one group after another, and `sizes` how many each has.
function byGroup(caption, sizes, values, shares, more) {
  const places = sizes.flatMap((size, group) => Array(size).fill(group));
  const lines = sizes.flatMap((size, group) => {
    const own = ascending(values.filter((_, i) => places[i] === group));
    return size ? shares.map((share) => [group - 0.36, quantile(own, share), group + 0.36, quantile(own, share)]) : [];
  });
  const width = more.paths?.length ? 0 : 0.56;
  const scattered = places.map((group, i) => group + width * (((i * 0.618034) % 1) - 0.5));
  return scatter(caption, scattered, values, { lines, colours: places.map((group) => DATA.colours[group]), ...GROUP_AXIS, ...more });
}

function boxPlot({ boxes, axis: yAxis, brackets }) {
  const lines = boxes.flatMap(([low, first, median, third, high], k) => {
    const across = [first, median, third].map((y) => [k - 0.3, y, k + 0.3, y]);
    const upright = [[k, low, k, first], [k, third, k, high], [k - 0.3, first, k - 0.3, third], [k + 0.3, first, k + 0.3, third]];
    return median === null ? [] : [...across, ...upright];
  });
  const hidden = "A group of fewer than five is not drawn, as this page holds no individual's values.";
  if (!lines.length) return element("p", { class: "note" }, hidden);
  const caption = `Median, quartiles, and the 10% and 90% quantiles. ${hidden}`;
  return scatter(caption, [], lines.flatMap((line) => [line[1], line[3]]), { lines, yAxis, brackets, ...GROUP_AXIS });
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

function coursePlot({ courses, courseAxis, courseBrackets }) {
  const [xTitle, visits] = DATA.timeAxis;
  return scatter(`A line for each ${DATA.unit}.`, courses.flatMap((c) => c[1]), courses.flatMap((c) => c[2]), {
    xTitle,
    yAxis: courseAxis,
    brackets: courseBrackets,
    categories: visits.length ? visits : null,
    paths: courses.map(([group, times, values]) => [DATA.colours[group], times, values]),
    colours: courses.flatMap(([group, times]) => times.map(() => DATA.colours[group])),
    key: DATA.drawnGroups.map((name, group) => [DATA.colours[group], name]),
  });
}

function residualPlots({ residualSizes, r }) {
  if (!r.length) return [];
  const shares = Math.min(...residualSizes) < 20 ? [0.5] : DATA.quantiles;
  const percentiles = shares.length > 1 ? shares.map((share) => Math.round(100 * share)).join(", ") + "% quantiles" : "medians";
  const caption = `What least squares leaves after the exposure and any covariates${DATA.leftOut ? `, within each ${DATA.leftOut}` : ""}. Lines: ${percentiles}.`;
  return [byGroup(caption, residualSizes, r, shares, { yAxis: { title: "Residual, as analysed" } }), normalPlot(r)];
}

function plotsOf(plot) {
  if (plot.boxes) return [boxPlot(plot)];
  if (!plot.y.length) return [];
  const paths = (plot.pairs ?? []).map((pair) => ["#6b6b6b", ...pair]);
  const caption = `The values, not adjusted. Black lines: medians.${paths.length ? " Grey lines join paired samples." : ""}`;
  return [
    ...(plot.courses ? [coursePlot(plot)] : []),
    byGroup(caption, plot.sizes, plot.y, [0.5], { yAxis: plot.axis, paths, brackets: plot.brackets }),
    ...residualPlots(plot),
  ];
}

function responsePlots(row) {
  const plot = DATA.plots[row.position];
  if (!plot) {
    const reason = "To keep this file small, only the responses with the most evidence carry plots. The config key response_figures draws any.";
    return [element("p", { class: "note" }, reason)];
  }
  const figures = plotsOf(plot);
  figures.forEach((figure, k) => figure.querySelector("figcaption")?.append(downloadLink(figure.firstChild, `${row.title} ${k + 1}`)));
  return figures;
}
