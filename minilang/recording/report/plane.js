// The path of two axes, seen from above.

class PathDiagram {
  static DENSE_SEGMENTS = 800;

  constructor(svg) {
    this.svg = svg;
    this.axes = raw.path.axes.map((name) => run.axes.find((axis) => axis.name === name));
    const [across, up] = this.axes.map((axis) => axis?.scale ?? 1);
    this.segments = raw.path.segments.map(([style, x0, y0, x1, y1, from, to]) => ({
      style,
      xs: [x0 * across, x1 * across],
      ys: [y0 * up, y1 * up],
      from: from / raw.ticksPerSecond,
      to: to / raw.ticksPerSecond,
    }));
  }

  draw() {
    const { svg } = this, width = svg.clientWidth, height = svg.clientHeight;
    const box = { left: 52, right: width - 2, top: 2, bottom: height - 30 };
    const sizes = [box.right - box.left, box.bottom - box.top];
    const ranges = ["xs", "ys"].map((key) => range(this.segments.flatMap((segment) => segment[key])));
    let perPixel = ranges.map(([low, high], i) => (high - low) / (sizes[i] - 28));
    const common = Math.max(...perPixel) || 1;
    // One scale for both keeps a circle round, which means nothing if their units differ.
    perPixel = perPixel.map((own) => (this.axes[0]?.unit !== this.axes[1]?.unit && own) || common);
    const [xs, ys] = ranges.map(([low, high], i) => [-1, 1].map((side) => (low + high + side * perPixel[i] * sizes[i]) / 2));
    this.x = linear(...xs, box.left, box.right);
    this.y = linear(...ys, box.bottom, box.top);
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    this.drawGrid(box, xs, ys, perPixel);
    this.trail = add(svg, "path", { class: "trail" });
    const group = add(svg, "g", { class: this.segments.length > PathDiagram.DENSE_SEGMENTS ? "dense" : "" });
    for (const style of ["rapid", "G01", "rest"]) {
      add(group, "path", { class: style, d: this.outline(this.segments.filter((s) => s.style === style)) });
    }
    this.marker = add(svg, "circle", { r: 4.5 });
  }

  drawGrid({ left, right, top, bottom }, xs, ys, perPixel) {
    const { svg } = this, [across, up] = this.axes;
    const vertical = (value) => `M${crisp(this.x(value))} ${top}V${bottom}`;
    const horizontal = (value) => `M${left} ${crisp(this.y(value))}H${right}`;
    for (const value of multiples(roundStep(perPixel[0] * 44), ...xs)) {
      add(svg, "path", { class: "grid", d: vertical(value) });
      if (this.x(value) < right - 14) add(svg, "text", { x: this.x(value), y: bottom + 13, "text-anchor": "middle" }, shown(value));
    }
    for (const value of multiples(roundStep(perPixel[1] * 44), ...ys)) {
      add(svg, "path", { class: "grid", d: horizontal(value) });
      if (this.y(value) > top + 4) add(svg, "text", { x: left - 5, y: this.y(value) + 3.5, "text-anchor": "end" }, shown(value));
    }
    const strips = [
      ...beyondTravel(across, xs).map(([from, to]) => `${vertical(from)}H${crisp(this.x(to))}V${top}Z`),
      ...beyondTravel(up, ys).map(([from, to]) => `${horizontal(from)}V${crisp(this.y(to))}H${left}Z`),
    ];
    add(svg, "path", { class: "beyond-travel", d: strips.join("") });
    add(svg, "path", { class: "frame", d: `M${crisp(left)} ${crisp(top)}H${crisp(right)}V${crisp(bottom)}H${crisp(left)}Z` });
    const title = (axis) => (axis ? `${axis.name}, ${axis.unit}` : "");
    add(svg, "text", { x: (left + right) / 2, y: bottom + 27, "text-anchor": "middle" }, title(across));
    add(svg, "text", { transform: `translate(9 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, title(up));
  }

  // Segments that meet are joined, so that the dashes run on.
  outline(segments) {
    let pen = "";
    return segments.map(({ xs, ys }) => {
      const [start, end] = [0, 1].map((i) => `${this.x(xs[i]).toFixed(1)} ${this.y(ys[i]).toFixed(1)}`);
      const d = `${start === pen ? "" : `M${start}`}L${end}`;
      pen = end;
      return d;
    }).join("");
  }

  pixelAt(time) {
    const [x, y] = this.axes.map((axis) => axis?.position.at(time) ?? 0);
    return { x: this.x(x), y: this.y(y) };
  }

  // The first moment at which the axes passed the pointer; undefined if they never came near.
  timeAt(event) {
    const pointer = pointerIn(this.svg, event);
    let nearest, least = 16;
    for (const segment of this.segments) {
      const [x0, x1] = segment.xs.map(this.x), [y0, y1] = segment.ys.map(this.y), dx = x1 - x0, dy = y1 - y0;
      const along = Math.min(1, Math.max(0, ((pointer.x - x0) * dx + (pointer.y - y0) * dy) / (dx * dx + dy * dy) || 0));
      const distance = Math.hypot(x0 + along * dx - pointer.x, y0 + along * dy - pointer.y);
      if (distance < least - 0.01) [nearest, least] = [segment, distance];
    }
    if (!nearest) return undefined;
    const times = Array.from({ length: 201 }, (_, i) => nearest.from + (nearest.to - nearest.from) * i / 200);
    const distances = times.map((time) => this.pixelAt(time)).map(({ x, y }) => Math.hypot(x - pointer.x, y - pointer.y));
    return times[distances.indexOf(Math.min(...distances))];
  }

  show(time, spans) {
    const starts = spans.map((span) => span[0]);
    const during = ({ style, from, to }) => style !== "rest" && spans[lastUpTo(starts, (from + to) / 2)]?.[1] >= (from + to) / 2;
    this.trail.setAttribute("d", this.outline(this.segments.filter(during)));
    const { x, y } = this.pixelAt(time ?? run.end), homing = this.axes.some((axis) => axis?.homing.at(time ?? run.end));
    this.marker.setAttribute("cx", x);
    this.marker.setAttribute("cy", y);
    this.marker.setAttribute("visibility", homing ? "hidden" : "visible");
  }
}
