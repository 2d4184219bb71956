// The charts of a view.
const timeBins = 150;

// Bits a second in each bin, as if each record's bytes came evenly over its duration.
function spreadBits(rows, bytes, start, width) {
  const sums = new Float64Array(timeBins), changes = new Float64Array(timeBins + 1);
  for (let n = 0; n < rows.length; ++n) {
    const i = rows[n];
    if (bytes[i] === 0) continue;
    const first = (held.first[i] - start) / width, last = (held.last[i] + 1 - start) / width;
    const from = Math.max(first, 0), to = Math.min(last, timeBins), perBin = bytes[i] / (last - first);
    if (!(from < to)) continue;
    const firstBin = Math.floor(from), lastBin = Math.ceil(to) - 1;
    if (firstBin === lastBin) {
      sums[firstBin] += perBin * (to - from);
    } else {
      sums[firstBin] += perBin * (firstBin + 1 - from);
      sums[lastBin] += perBin * (to - lastBin);
      changes[firstBin + 1] += perBin;
      changes[lastBin] -= perBin;
    }
  }
  let level = 0;
  return sums.map((sum, bin) => 8 * Math.max(sum + (level += changes[bin]), 0) * second / width);
}

// In the form of run.rates.
function ratesOf(rows, start, end) {
  const width = (end - start) / timeBins, starts = new Float64Array(timeBins);
  for (let n = 0; n < rows.length; ++n) {
    const bin = Math.floor((held.first[rows[n]] - start) / width);
    if (bin >= 0 && bin < timeBins) ++starts[bin];
  }
  const [bits, inBits, outBits] = [held.bytes, held.inBytes, held.outBytes].map(bytes =>
    spreadBits(bytes === held.bytes || run.hasDirections ? rows : [], bytes, start, width));
  return Array.from(starts, (flows, bin) => ({
    start: start + bin * width, end: start + (bin + 1) * width,
    bits: bits[bin], inBits: inBits[bin], outBits: outBits[bin], flows: flows * second / width}));
}

// A series is {name, rates, key}. The line is optional.
function drawTimeChart(title, unit, {start, end}, bars, line) {
  if (!named(title)) return;
  const values = (line ? [bars, line] : [bars]).flatMap(({rates, key}) => rates.map(point => point[key]));
  const plot = new Plot(title, start, end, Math.max(...values), unit);
  const alerts = run.alerts.filter(alert => alert.end >= start && alert.start < end);
  for (const alert of alerts) plot.bar(alert.start, alert.end, plot.top, "shade", "alert");
  plot.timeAxis();
  for (const point of bars.rates) {
    plot.bar(point.start, point.end, point[bars.key], "main",
             `${isoTime(Math.round(point.start)).slice(11, 23)}: ${withUnit(point[bars.key], unit)}`);
  }
  if (bars.name) plot.legend("main", bars.name);
  if (line) {
    plot.line(line.rates.flatMap(point => [[point.start, point[line.key]], [point.end, point[line.key]]]), "second");
    plot.legend("second", line.name);
  }
  if (alerts.length) plot.legend("shade", "alert");
  makeDraggable(plot);
  named(title).querySelector("svg").replaceWith(plot.node);
}

function drawTimeCharts({rows, selections}) {
  if (!run.rates.length) return;
  const time = selections.find(each => each.kind === "time");
  const span = time || {start: run.rates[0].start, end: run.rates.at(-1).end};
  const rates = selections.length ? ratesOf(rows, span.start, span.end) : run.rates;
  // The packets' own times show a burst that spreading a long record would hide.
  const exact = time && selections.length === 1 && !run.where &&
    {name: "all packets", key: "bits", rates: run.rates.filter(each => each.end > span.start && each.start < span.end)};
  drawTimeChart("Traffic", "bit/s", span, {name: selections.length ? "records" : "", rates, key: "bits"}, exact);
  drawTimeChart("Traffic in and out", "bit/s", span, {name: "in", rates, key: "inBits"},
                {name: "out", rates, key: "outBits"});
  drawTimeChart("New flows", "flows/s", span, {rates, key: "flows"});
}

// Eight classes that grow tenfold, the first of which ends at `first`.
function decadeOf(value, first) {
  let decade = 0;
  for (let end = first; value >= end && decade < 7; end *= 10) ++decade;
  return decade;
}

const durationBounds = ["10 \xb5s", "100 \xb5s", "1 ms", "10 ms", "100 ms", "1 s", "10 s", "100 s"];
const classCharts = [
  {title: "Flow sizes", unit: "% of records", series: {records: i => decadeOf(held.bytes[i], 100)},
   bounds: ["100 B", "1 kB", "10 kB", "100 kB", "1 MB", "10 MB", "100 MB"]},
  {title: "Flow durations", unit: "% of records", series: {records: i => decadeOf(held.duration[i], 100)},
   bounds: durationBounds.slice(1)},
  {title: "Round trips at the handshake", unit: "% of those measured", bounds: durationBounds.slice(0, 7),
   series: {"to the server": i => held.serverRoundTrip[i] - 1, "to the client": i => held.clientRoundTrip[i] - 1}},
];

function classChart({title, unit, bounds, series}, rows) {
  const all = Object.entries(series).map(([name, classOf]) => {
    const counts = Array(8).fill(0);
    for (let n = 0; n < rows.length; ++n) {
      const found = classOf(rows[n]);
      if (found >= 0) ++counts[found];
    }
    const total = counts.reduce((a, b) => a + b) || 1;
    return {name, counts, shares: counts.map(count => 100 * count / total)};
  });
  const plot = new Plot(title, 0, 8, Math.max(...all.flatMap(each => each.shares)), unit), width = 0.8 / all.length;
  bounds.forEach((bound, i) => plot.label(i + 1, bound));
  all.forEach(({name, counts, shares}, place) => {
    const style = place === 0 ? "main" : "calm", offset = 0.1 + place * width;
    if (all.length > 1) plot.legend(style, name);
    shares.forEach((share, i) => plot.bar(i + offset, i + offset + width, share, style, `${name}: ${counts[i]}`));
  });
  return plot.node;
}

function drawClassCharts({rows, selections}) {
  for (const chart of classCharts) {
    const shown = named(chart.title)?.querySelector("svg");
    chart.overview ??= shown;
    shown?.replaceWith(selections.length ? classChart(chart, rows) : chart.overview);
  }
}
