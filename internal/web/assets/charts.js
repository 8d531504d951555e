// Draws each <figure class="chart"> from the JSON inside it; charts.go describes that.
// The x axis counts hours from the Unix epoch, and a value stands for its whole hour.

const roles = {
  main: { colour: "--main", width: 2 },
  price: { colour: "--price", width: 2 },
  low: { colour: "--price", width: 1, faint: true },
  high: { colour: "--price", width: 1, faint: true },
  reference: { colour: "--reference", width: 1.5, dashed: true },
  bound: { colour: "--bound", width: 1.5, dashed: true },
  measured: { colour: "--measured", dots: true },
};
// The first of these that an hour's state holds gives its shade.
const shades = [
  [/^(guard|missed)/, "--critical-wash"],
  [/(^|, )tag /, "--warning-wash"],
  [/^(hold|baseline)|, cap /, "--notice-wash"],
];
const height = 190;
const fewestHours = 6;
const tickSteps = [1, 2, 3, 6, 12, 24, 48, 96, 168, 336];

const charts = new Map(); // by the element that holds one
const zooms = new Map(); // by group: the hours [from, to), while it is zoomed in

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);
const number = (value) => (value == null ? "-" : value.toLocaleString("en-US", Math.abs(value) < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 }));

const newYork = new Intl.DateTimeFormat("en-US", {
  timeZone: "America/New_York", weekday: "short", month: "short", day: "numeric", hour: "2-digit", hourCycle: "h23", timeZoneName: "short",
});
const localHours = new Map();

// local returns the parts of an hour's time in New York, wherever the browser is.
function local(hour) {
  if (!localHours.has(hour)) {
    localHours.set(hour, Object.fromEntries(newYork.formatToParts(hour * 3600e3).map((part) => [part.type, part.value])));
  }
  return localHours.get(hour);
}

function hourName(hour) {
  const t = local(hour);
  return `${t.weekday} ${t.month} ${t.day} ${t.hour}:00 ${t.timeZoneName}`;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// ticks returns round New York hours that are far enough apart to be read.
function ticks(plot, _axis, from, to) {
  const least = ((to - from) * 56) / (plot.bbox.width / uPlot.pxRatio);
  const step = tickSteps.find((hours) => hours >= least) ?? tickSteps.at(-1);
  const hours = [];
  for (let hour = Math.ceil(from); hour <= to; hour++) {
    const round = local(hour).hour % Math.min(step, 24) === 0;
    if (round && (step <= 24 || Math.floor(hour / 24) % (step / 24) === 0)) hours.push(hour);
  }
  return hours;
}

function tickName(hour) {
  const t = local(hour);
  return t.hour === "00" ? `${t.month} ${t.day}` : `${t.hour}:00`;
}

// steps is a uPlot path in which each value spans its hour, and a missing one leaves a gap.
function steps(plot, series, first, last) {
  const stroke = new Path2D();
  const values = plot.data[series];
  for (let i = first; i <= last; i++) {
    if (values[i] == null) continue;
    const [start, end] = [-0.5, 0.5].map((half) => plot.valToPos(plot.data[0][i] + half, "x", true));
    const y = plot.valToPos(values[i], "y", true);
    if (i === first || values[i - 1] == null) stroke.moveTo(start, y);
    else stroke.lineTo(start, y);
    stroke.lineTo(end, y);
  }
  return { stroke };
}

function seriesOptions({ role, values: { length: hours } }) {
  const style = roles[role];
  const stroke = () => colour(style.colour);
  if (style.dots) return { stroke, paths: () => null, points: { show: true, size: hours > 200 ? 2.5 : 4, width: 0, fill: stroke } };
  return { stroke, width: style.width, alpha: style.faint ? 0.4 : 1, dash: style.dashed ? [6, 5] : [], paths: steps, points: { show: false } };
}

class Chart {
  // chosen is the hour that the cursor, a finger or the keys last picked.
  chosen = null;

  constructor(holder) {
    this.canvas = element("div", { className: "canvas", tabIndex: 0, role: "application", onkeydown: (event) => this.onKey(event) });
    this.readout = element("div", { className: "readout" });
    this.values = element("div", { className: "scroll values", hidden: true, tabIndex: 0 });
    this.opener = element("a", { className: "button" }, "Open hour");
    const button = (text, ariaLabel, onclick) => element("button", { type: "button", ariaLabel, title: ariaLabel, onclick }, text);
    this.tableButton = button("Table", "Show the values as a table", () => this.toggleTable());
    this.tableButton.ariaExpanded = false;
    this.zoomOut = button("−", "Zoom out", () => this.zoomBy(2));
    this.pans = [button("←", "Earlier", () => this.pan(-1)), button("→", "Later", () => this.pan(1))];
    const tools = element("div", { className: "tools" }, this.tableButton, button("+", "Zoom in", () => this.zoomBy(0.5)), this.zoomOut, ...this.pans, this.opener);
    holder.replaceChildren(this.canvas, this.readout, tools, this.values);
    this.resizing = new ResizeObserver(() => this.plot?.setSize({ width: this.canvas.clientWidth, height }));
    this.resizing.observe(this.canvas);
  }

  get whole() { return [this.data.from, this.data.from + this.data.states.length]; }

  get shown() {
    const [from, to] = zooms.get(this.data.group) ?? this.whole;
    const length = Math.min(to - from, this.data.states.length);
    const start = Math.min(Math.max(from, this.whole[0]), this.whole[1] - length);
    return [start, start + length];
  }

  // hour is the one that the readout gives: the chosen one, or else the nearest to the present.
  get hour() {
    const [from, to] = this.shown;
    return Math.min(Math.max(this.chosen ?? (this.data.link ? to : from), from), to - 1);
  }

  get group() { return [...charts.values()].filter((chart) => chart.data?.group === this.data.group); }

  address(hour) { return `${this.data.link}&hour=${new Date(hour * 3600e3).toISOString().replace(".000", "")}`; }

  update(json) {
    if (json === this.json) return;
    const names = () => this.data?.series.map((series) => series.name).join();
    const before = names();
    this.json = json;
    this.data = JSON.parse(json);
    if (names() !== before) this.build();
    this.draw();
    if (!this.values.hidden) this.fillTable();
  }

  build() {
    const axis = { stroke: () => colour("--soft"), font: "12px system-ui, sans-serif", grid: { stroke: () => colour("--rule"), width: 1 }, ticks: { show: false }, gap: 4 };
    this.plot?.destroy();
    this.plot = new uPlot({
      width: this.canvas.clientWidth, height, padding: [8, 20, 0, 0], legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: 8 }, bind: { dblclick: () => null } },
      scales: { x: { time: false, range: () => this.shown }, y: { range: (_, low, high) => this.range(low, high) } },
      axes: [
        { ...axis, size: 26, splits: ticks, values: (_, hours) => hours.map(tickName) },
        { ...axis, size: 48, space: 32, values: (_, values) => values.map(number) },
      ],
      series: [{}, ...this.data.series.map(seriesOptions)],
      hooks: { drawClear: [(plot) => this.shade(plot)], setSelect: [(plot) => this.zoomToSelection(plot)] },
    }, this.columns(), this.canvas);
    this.listen(this.plot.over);
    this.canvas.ariaLabel = `${this.data.title}. The arrow keys move through the hours.`;
    this.canvas.classList.toggle("opens", Boolean(this.data.link));
    this.opener.style.display = this.data.link ? "" : "none";
    this.readout.replaceChildren(element("span", { className: "hour" }), ...this.data.series.map(({ name, role }) => {
      const style = roles[role];
      const swatch = element("i", { className: ["dashed", "dots", "faint"].filter((kind) => style[kind]).join(" ") });
      swatch.style.setProperty("--key", `var(${style.colour})`);
      return element("span", {}, swatch, `${name} `, element("b", {}));
    }));
  }

  columns() {
    return [this.data.states.map((_, i) => this.data.from + i + 0.5), ...this.data.series.map((series) => series.values)];
  }

  range(low, high) {
    if (low == null) return [0, 1];
    const margin = (high - low || Math.abs(high) || 1) * 0.08;
    return [this.data.zero && low >= 0 ? 0 : low - margin, high + margin];
  }

  draw() {
    this.plot.setData(this.columns());
    for (const button of [this.zoomOut, ...this.pans]) button.style.visibility = zooms.has(this.data.group) ? "" : "hidden";
    this.read();
  }

  shade({ ctx, bbox }) {
    const [from, to] = this.shown;
    const x = (hour) => Math.round(bbox.left + ((hour - from) / (to - from)) * bbox.width);
    ctx.save();
    for (let hour = from; hour < to; hour++) {
      const shade = shades.find(([pattern]) => pattern.test(this.data.states[hour - this.data.from]));
      if (!shade) continue;
      ctx.fillStyle = colour(shade[1]);
      ctx.fillRect(x(hour), bbox.top, Math.max(1, x(hour + 1) - x(hour)), bbox.height);
    }
    ctx.restore();
  }

  // read writes the values of the chart's hour under it.
  read() {
    const i = this.hour - this.data.from;
    setText(this.readout.firstChild, `${hourName(this.hour)}: ${this.data.states[i]}`);
    this.readout.querySelectorAll("b").forEach((cell, k) => setText(cell, number(this.data.series[k].values[i])));
    if (this.data.link) this.opener.href = this.address(this.hour);
  }

  // choose moves the cursor of the whole group to an hour.
  choose(hour) {
    for (const chart of this.group) {
      chart.chosen = hour;
      chart.plot.setCursor({ left: chart.plot.valToPos(chart.hour + 0.5, "x"), top: 1 });
      chart.read();
    }
  }

  // A mouse opens an hour with a click. A finger picks one to read, and opens it with a second tap or the link.
  listen(over) {
    const hourAt = (event) => Math.floor(this.plot.posToVal(event.clientX - over.getBoundingClientRect().left, "x"));
    let press = null;
    over.addEventListener("pointermove", (event) => this.choose(hourAt(event)));
    over.addEventListener("pointerdown", (event) => {
      press = { x: event.clientX, opens: event.button === 0 && (event.pointerType === "mouse" || hourAt(event) === this.chosen) };
      this.choose(hourAt(event));
    });
    over.addEventListener("pointerup", (event) => {
      if (press?.opens && Math.abs(event.clientX - press.x) < 8 && this.data.link) location.assign(this.address(this.hour));
      press = null;
    });
  }

  onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const move = (hours) => {
      const hour = Math.min(Math.max(this.hour + hours, this.whole[0]), this.whole[1] - 1);
      if (hour < this.shown[0] || hour >= this.shown[1]) this.zoomTo(this.shown[0] + hours, this.shown[1] + hours);
      this.choose(hour);
    };
    const act = {
      ArrowLeft: () => move(event.shiftKey ? -24 : -1),
      ArrowRight: () => move(event.shiftKey ? 24 : 1),
      "+": () => this.zoomBy(0.5),
      "-": () => this.zoomBy(2),
      Escape: () => this.zoomTo(...this.whole),
      Enter: () => this.data.link && location.assign(this.address(this.hour)),
    }[event.key];
    if (!act) return;
    event.preventDefault();
    this.readout.ariaLive = "polite";
    act();
  }

  zoomTo(from, to) {
    const length = Math.max(to - from, fewestHours);
    if (length >= this.data.states.length) zooms.delete(this.data.group);
    else zooms.set(this.data.group, [from, from + length]);
    for (const chart of this.group) chart.draw();
  }

  zoomBy(factor) {
    const length = Math.ceil((this.shown[1] - this.shown[0]) * factor);
    const from = this.hour - Math.floor(length / 2);
    this.zoomTo(from, from + length);
  }

  pan(direction) {
    const [from, to] = this.shown;
    const hours = direction * Math.ceil((to - from) / 2);
    this.zoomTo(from + hours, to + hours);
  }

  zoomToSelection(plot) {
    const { left, width } = plot.select;
    if (width === 0) return;
    const [from, to] = [plot.posToVal(left, "x"), plot.posToVal(left + width, "x")];
    plot.setSelect({ width: 0, height: 0 }, false);
    this.zoomTo(Math.floor(from), Math.ceil(to));
  }

  toggleTable() {
    this.values.hidden = !this.values.hidden;
    this.tableButton.ariaExpanded = !this.values.hidden;
    if (!this.values.hidden) this.fillTable();
  }

  fillTable() {
    const { id, from, states, series, link } = this.data;
    const rows = states.map((state, i) => {
      const name = hourName(from + i);
      const heading = element("th", { scope: "row" }, link ? element("a", { href: this.address(from + i) }, name) : name);
      return element("tr", { id: `${id}-${from + i}` }, heading, ...series.map(({ values }) => element("td", {}, number(values[i]))), element("td", {}, state));
    });
    const header = element("tr", {}, ...["hour", ...series.map(({ name }) => name), "state"].map((name) => element("th", { scope: "col" }, name)));
    const table = element("table", {}, element("thead", {}, header), element("tbody", {}, ...(link ? rows.reverse() : rows)));
    Idiomorph.morph(this.values, table, { morphStyle: "innerHTML" });
  }

  destroy() {
    this.resizing.disconnect();
    this.plot.destroy();
  }
}

// drawCharts brings every chart up to date with its figure.
export function drawCharts() {
  for (const [holder, chart] of charts) {
    if (holder.isConnected) continue;
    chart.destroy();
    charts.delete(holder);
  }
  for (const figure of document.querySelectorAll("figure.chart")) {
    const holder = figure.querySelector(".plot");
    if (!charts.has(holder)) charts.set(holder, new Chart(holder));
    charts.get(holder).update(figure.querySelector("script").textContent);
  }
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => charts.forEach((chart) => chart.plot.redraw(false, true)));
