// The path of two axes, with marks where outputs switched.

class PathDiagram {
  static DENSE_SEGMENTS = 1500;
  static SNAP_PIXELS = 16;

  constructor(svg) {
    this.svg = svg;
    this.markedOutput = "all";
    this.choosePlane(0);
  }

  choosePlane(index) {
    const plane = (this.plane = raw.planes[index]);
    this.axes = plane.axes.map((name) => run.axes.find((axis) => axis.name === name));
    const [across, up] = this.axes.map((axis) => axis?.scale ?? 1);
    this.segments = plane.segments.map(([style, x0, y0, x1, y1, from, to]) => ({
      style,
      xs: [x0 * across, x1 * across],
      ys: [y0 * up, y1 * up],
      from: from / raw.ticksPerSecond,
      to: to / raw.ticksPerSecond,
    }));
    const [first, second] = plane.axes.map((name) => raw.switches.axes.indexOf(name));
    this.switches = raw.switches.rows.map(([output, on, tick, ...steps]) => (
      { output, on, from: tick / raw.ticksPerSecond, place: [steps[first] * across, steps[second] * up] }));
    this.stops = this.segments.filter(({ style }) => style === "rest").map(({ xs, ys }) => [xs[0], ys[0]]);
    // One scale for both keeps a circle round, which means nothing if their units differ.
    this.viewport = new Viewport(this.axes[0]?.unit === this.axes[1]?.unit, [across, up]);
    this.extent = ["xs", "ys"].map((key) => range(this.segments.flatMap((segment) => segment[key])));
    this.work = workArea(this.stops, this.extent, this.viewport.sameScale);
    byId("fit-work").hidden = !this.work;
    this.viewport.fit(this.work ?? this.extent);
  }

  draw() {
    const { svg, viewport } = this, width = svg.clientWidth, height = svg.clientHeight;
    const box = { left: 52, right: width - 2, top: 2, bottom: height - 30 };
    const { ranges: [xs, ys], perPixel } = viewport.layOut(box);
    this.x = linear(...xs, box.left, box.right);
    this.y = linear(...ys, box.bottom, box.top);
    const inView = (this.inView = ([x, y]) => xs[0] <= x && x <= xs[1] && ys[0] <= y && y <= ys[1]);
    this.visible = this.segments.flatMap((segment) => clipped(segment, xs, ys));
    this.marks = this.switches.filter(({ output, place }) => ["all", String(output)].includes(this.markedOutput) && inView(place));
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    this.drawGrid(box, xs, ys, perPixel);
    const stops = this.stops.filter(inView), outside = this.stops.length - stops.length;
    this.dot = this.sizeFor(stops, 5);
    this.markSize = this.sizeFor(this.marks.map((mark) => mark.place), 7) * 0.8;
    this.trail = add(svg, "path", { class: "trail" });
    this.whole = this.addLayer();
    this.fill(this.whole, Infinity);
    this.played = this.addLayer();
    this.marker = add(svg, "circle", { r: 4.5 });
    byId("path-note").textContent = [
      outside && `${outside} ${outside > 1 ? "stops" : "stop"} out of view`,
      this.plane.gridSteps && `on a grid of ${this.plane.gridSteps} steps`,
    ].filter(Boolean).join("; ");
  }

  // The size of a symbol in pixels, at which most neighbours stay apart.
  sizeFor(places, largest) {
    const distinct = new Map(places.map((place) => [String(place), place]));
    const pixels = [...distinct.values()].map(([x, y]) => [this.x(x), this.y(y)]);
    const gaps = pixels.slice(1).map(([x, y], i) => Math.hypot(x - pixels[i][0], y - pixels[i][1])).filter(Boolean);
    const [width, height] = [0, 1].map((i) => range(pixels.map((pixel) => pixel[i]))).map(([low, high]) => high - low + 40);
    const gap = Math.min(gaps.length ? median(gaps) : Infinity, Math.sqrt(width * height / (gaps.length + 1)));
    return Math.max(1.2, Math.min(largest, gap * 0.36));
  }

  addLayer() {
    const isDense = this.visible.length > PathDiagram.DENSE_SEGMENTS || this.dot < 3;
    const layer = add(this.svg, "g", { class: isDense ? "dense" : "" });
    layer.style.setProperty("--dot", this.dot);
    for (const style of ["rapid", "G01", "switch-on", "switch-off", "rest"]) add(layer, "path", { class: style });
    return layer;
  }

  // Draws what had happened by that time.
  fill(layer, time) {
    for (const element of layer.children) {
      const style = element.getAttribute("class"), on = Number(style === "switch-on");
      element.setAttribute("d", style.startsWith("switch")
        ? this.triangles(this.marks.filter((mark) => mark.on === on && mark.from <= time), on ? -1 : 1)
        : this.outline(this.visible.filter((segment) => segment.style === style && segment.to <= time)));
    }
  }

  // They point up for on and down for off, so that both show at one place.
  triangles(marks, direction) {
    const size = this.markSize, tail = `l${size} ${direction * size * 1.4}l${size} ${-direction * size * 1.4}Z`;
    return marks.map(({ place: [x, y] }) => `M${(this.x(x) - size).toFixed(1)} ${this.y(y).toFixed(1)}${tail}`).join("");
  }

  drawGrid({ left, right, top, bottom }, xs, ys, perPixel) {
    const { svg } = this, [across, up] = this.axes;
    const vertical = (value) => `M${crisp(this.x(value))} ${top}V${bottom}`;
    const horizontal = (value) => `M${left} ${crisp(this.y(value))}H${right}`;
    for (const value of multiples(roundStep(perPixel[0] * 48), ...xs)) {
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

  placeAt(time) {
    return this.axes.map((axis) => axis?.position.at(time) ?? 0);
  }

  pixelAt(time) {
    const [x, y] = this.placeAt(time);
    return { x: this.x(x), y: this.y(y) };
  }

  // The first moment at which the axes passed the pointer; undefined if they never came near.
  timeAt(event) {
    const pointer = pointerIn(this.svg, event);
    const away = ({ place: [x, y] }) => Math.hypot(this.x(x) - pointer.x, this.y(y) - pointer.y);
    const [mark] = this.marks.filter((each) => away(each) <= this.markSize + 1).sort((a, b) => away(a) - away(b));
    if (mark) return mark.from;
    let nearest, least = PathDiagram.SNAP_PIXELS;
    for (const segment of this.visible) {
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

  show(time, spans, played) {
    const starts = spans.map((span) => span[0]);
    const during = ({ style, from, to }) => style !== "rest" && spans[lastUpTo(starts, (from + to) / 2)]?.[1] >= (from + to) / 2;
    this.trail.setAttribute("d", this.outline(this.visible.filter(during)));
    this.whole.classList.toggle("playing", Boolean(played));
    this.fill(this.played, played ? time : -1);
    const { x, y } = this.pixelAt(time ?? run.end), homing = this.axes.some((axis) => axis?.homing.at(time ?? run.end));
    this.marker.setAttribute("cx", x);
    this.marker.setAttribute("cy", y);
    this.marker.setAttribute("visibility", homing || !this.inView(this.placeAt(time ?? run.end)) ? "hidden" : "visible");
  }
}
