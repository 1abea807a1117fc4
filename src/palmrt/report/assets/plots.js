// One response's plots, drawn as SVG. Users' text only ever enters the page as text nodes.
const DATA = JSON.parse(document.getElementById("data").textContent);
const BOX = { width: 330, height: 270, left: 60, right: 8, top: 8, bottom: 34 };

function element(tag, attributes = {}, ...children) {
  const isDrawing = ["svg", "line", "polyline", "circle", "text", "title"].includes(tag);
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

// `lines` are [x1, y1, x2, y2], and `ticks` [y, label]. With `categories`, x counts them from zero.
function scatter(caption, xs, ys, { lines = [], categories = null, xTitle = "", yTitle = "", courses = [], ticks = null }) {
  const floor = BOX.height - BOX.bottom, edge = BOX.width - BOX.right;
  const x = axis(categories ? [-0.45, categories.length - 0.55] : xs, BOX.left, edge), y = axis(ys, floor, BOX.top);
  const svg = element("svg", { viewBox: `0 0 ${BOX.width} ${BOX.height}`, role: "img", "aria-label": caption });
  const label = (text, left, top, anchor, whole = text) =>
    svg.append(element("text", { x: left, y: top, "text-anchor": anchor }, text, element("title", {}, whole)));
  for (const [tick, text] of ticks ?? y.ticks.map((tick) => [tick, formatNumber(tick, 6)])) {
    svg.append(element("line", { class: "grid", x1: BOX.left, x2: edge, y1: y.at(tick), y2: y.at(tick) }));
    label(text, BOX.left - 5, y.at(tick) + 4, "end");
  }
  if (categories) {
    // Names that do not fit are numbered, and the caption has the key.
    const fits = categories.every((name) => name.length <= 36 / categories.length);
    categories.forEach((name, k) => label(fits ? name : String(k + 1), x.at(k), floor + 16, "middle", name));
    if (!fits) caption += ` ${categories.map((name, k) => `${k + 1}: ${name}`).join("; ")}.`;
  } else {
    for (const tick of x.ticks) label(formatNumber(tick, 6), x.at(tick), floor + 14, "middle");
  }
  label(xTitle, (BOX.left + edge) / 2, floor + 29, "middle");
  label(yTitle, -floor / 2, 10, "middle");
  svg.lastChild.setAttribute("transform", "rotate(-90)");
  if (yTitle.length > 44) svg.lastChild.style.fontSize = "8.5px";
  for (const [colour, times, values] of courses) {
    svg.append(element("polyline", { stroke: colour, points: times.map((time, i) => `${x.at(time)},${y.at(values[i])}`).join(" ") }));
  }
  for (const [x1, y1, x2, y2] of lines) {
    svg.append(element("line", { class: "mark", x1: x.at(x1), y1: y.at(y1), x2: x.at(x2), y2: y.at(y2) }));
  }
  const r = xs.length > 400 ? 1.6 : xs.length > 40 ? 2.3 : 3.5;
  if (!courses.length) xs.forEach((value, i) => svg.append(element("circle", { cx: x.at(value), cy: y.at(ys[i]), r })));
  return element("figure", {}, svg, element("figcaption", {}, caption));
}

// `values` holds one group after another, and `sizes` how many each has.
function byGroup(caption, yTitle, sizes, values, shares, ticks = null) {
  const places = sizes.flatMap((size, group) => Array(size).fill(group));
  const lines = sizes.flatMap((size, group) => {
    const own = ascending(values.filter((_, i) => places[i] === group));
    return size ? shares.map((share) => [group - 0.36, quantile(own, share), group + 0.36, quantile(own, share)]) : [];
  });
  const scattered = places.map((group, i) => group + 0.56 * (((i * 0.618034) % 1) - 0.5));
  return scatter(caption, scattered, values, { lines, categories: DATA.groups, xTitle: DATA.exposure, yTitle, ticks });
}

function boxPlot({ boxes, ticks }) {
  const lines = boxes.flatMap(([low, first, median, third, high], k) => {
    const across = [first, median, third].map((y) => [k - 0.3, y, k + 0.3, y]);
    const upright = [[k, low, k, first], [k, third, k, high], [k - 0.3, first, k - 0.3, third], [k + 0.3, first, k + 0.3, third]];
    return median === null ? [] : [...across, ...upright];
  });
  if (!lines.length) return [];
  const caption = "Median, quartiles, and the 10% and 90% quantiles. A group of fewer than five is not drawn.";
  return [scatter(caption, [], lines.flatMap((line) => [line[1], line[3]]), { lines, categories: DATA.groups, xTitle: DATA.exposure, yTitle: DATA.valueTitle, ticks })];
}

function normalPlot(residuals) {
  const sorted = ascending(residuals), expected = sorted.map((_, i) => normalQuantile((i + 0.5) / sorted.length));
  const low = quantile(sorted, 0.25), high = quantile(sorted, 0.75);
  const middle = (low + high) / 2, slope = (high - low) / 1.349;
  const from = slope ? Math.max(expected[0], (sorted[0] - middle) / slope) : expected[0];
  const to = slope ? Math.min(expected.at(-1), (sorted.at(-1) - middle) / slope) : expected.at(-1);
  const lines = [[from, middle + slope * from, to, middle + slope * to]];
  return scatter("Normal QQ plot. Normal residuals would follow the line.", expected, sorted, { lines, xTitle: "Normal quantile", yTitle: "Residual" });
}

function coursePlot({ courses, courseTicks }) {
  const colour = (level) => DATA.colours[level % DATA.colours.length];
  const [xTitle, ends] = DATA.timeAxis;
  const plot = scatter(`A line for each ${DATA.unit}.`, courses.flatMap((c) => c[1]), courses.flatMap((c) => c[2]), {
    xTitle, yTitle: DATA.sampleTitle, ticks: courseTicks, categories: ends.length ? ends : null, courses: courses.map(([level, times, values]) => [colour(level), times, values]),
  });
  plot.lastChild.append(...DATA.groups.map((name, level) => element("b", { style: `color: ${colour(level)}` }, ` ${name}`)));
  return plot;
}

function responsePlots(position) {
  const plot = DATA.plots[position];
  if (!plot) {
    const reason = "To keep this file small, only the responses with the most evidence carry plots. The config key response_figures draws any.";
    return [element("p", { class: "note" }, reason)];
  }
  if (plot.boxes) return boxPlot(plot);
  if (!plot.y.length) return [];
  const shares = Math.min(...plot.sizes) < 20 ? [0.5] : DATA.quantiles;
  const percentiles = shares.length > 1 ? shares.map((share) => Math.round(100 * share)).join(", ") + "% quantiles" : "medians";
  return [
    ...(plot.courses ? [coursePlot(plot)] : []),
    byGroup("The values, not adjusted. Lines: medians.", DATA.valueTitle, plot.sizes, plot.y, [0.5], plot.ticks),
    byGroup(`Least-squares residuals, adjusted for the covariates and exposure. Lines: ${percentiles}.`, "Residual, as analysed", plot.sizes, plot.r, shares),
    normalPlot(plot.r),
  ];
}
