// A chart that looks like those of report/svg_plot.cpp. Styles are CSS classes.
const frame = {width: 520, height: 200, left: 56, right: 504, top: 28, bottom: 162};

class Plot {
  constructor(title, start, end, most, unit) {
    Object.assign(this, {start, end, top: most > 0 ? most * 1.08 : 1, legendAt: 8});
    this.node = svg("svg", {viewBox: `0 0 ${frame.width} ${frame.height}`, role: "img", "aria-label": title});
    const step = decimalStep(this.top / 7.5, 10 ** Math.floor(Math.log10(this.top / 7.5)));
    for (let i = 0; i * step <= this.top; ++i) {
      this.line([[start, i * step], [end, i * step]], "grid");
      this.text(frame.left - 6, this.y(i * step) + 4, "end", withUnit(i * step, "").replace(" ", ""));
    }
    this.text(0, 0, "middle", unit)
      .setAttribute("transform", `translate(11 ${(frame.top + frame.bottom) / 2}) rotate(-90)`);
  }

  x(value) {
    const share = Math.min(Math.max((value - this.start) / (this.end - this.start), 0), 1);
    return frame.left + share * (frame.right - frame.left);
  }
  y(value) { return frame.bottom - value / this.top * (frame.bottom - frame.top); }

  text(x, y, anchor, content) { return this.node.appendChild(svg("text", {x, y, "text-anchor": anchor}, content)); }

  // A long one at the end of the axis moves left, to stay in the chart.
  label(at, content) {
    this.text(Math.min(this.x(at), frame.width - 3.5 * content.length), frame.bottom + 15, "middle", content);
  }

  line(points, style) {
    const places = points.map(([x, y]) => `${this.x(x)},${this.y(y)}`);
    this.node.append(svg("polyline", {class: style, points: places.join(" ")}));
  }

  bar(from, to, value, style, tooltip) {
    const x = this.x(from), y = this.y(value), width = Math.max(this.x(to) - x, 1), height = frame.bottom - y;
    if (height < 0.01) return;
    this.node.append(svg("rect", {class: style, x, y, width, height}, svg("title", {}, tooltip)));
  }

  legend(style, content) {
    this.node.append(svg("rect", {class: style, x: this.legendAt, y: 6, width: 10, height: 10}));
    this.text(this.legendAt + 14, 15, "start", content);
    this.legendAt += 26 + 7 * content.length;
  }

  timeAxis() {
    for (const {at, label} of timeTicks(this.start, this.end)) {
      this.line([[at, 0], [at, this.top]], "grid");
      this.label(at, label);
    }
    this.text((frame.left + frame.right) / 2, frame.height - 5, "middle", timeAxisTitle(this.start, this.end));
  }
}
