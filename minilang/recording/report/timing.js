// Positions, speeds, signals and registers, one lane each, on one time axis.

class TimingDiagram {
  static LEFT = 104;
  static NAME_CHARACTERS = 16;
  static RIGHT = 72;
  static BELOW = 20;
  static PREFIXES = { input: "In ", output: "Out ", analog: "Analog ", encoder: "Encoder ", key: "Key " };

  constructor(svg) {
    this.svg = svg;
    this.view = [0, run.end];
    const moving = run.axes.filter((axis) => axis.moves), tall = moving.length < 3;
    this.machineLanes = [
      ...moving.flatMap((axis) => {
        const { style, decimals, thinnedUntil } = axis, shared = { style, decimals, thinnedUntil };
        return [
          { title: axis.name, unit: axis.unit, curve: axis.position, height: tall ? 92 : 60, axis, ...shared },
          { unit: `${axis.unit}/s`, curve: axis.speed, height: tall ? 52 : 40, filled: true, ...shared },
        ];
      }),
      ...run.signals.map(({ kind, name, alias, curve, thinnedUntil }) => {
        const digital = ["input", "output", "key"].includes(kind), title = TimingDiagram.PREFIXES[kind] + name;
        return { title, alias, curve, digital, filled: digital, height: digital ? 20 : 48, style: kind, thinnedUntil };
      }),
    ];
  }

  setRegisters(registers) {
    const { svg } = this;
    this.lanes = [
      ...this.machineLanes,
      ...registers.map(({ number, alias, curve, thinnedUntil }) => (
        { title: `R${number}`, alias, curve, thinnedUntil, height: 36, style: "register", brief: true })),
    ];
    this.leastHeight = Math.max(40, this.lanes.reduce((sum, lane) => sum + lane.height, 0));
    svg.parentElement.style.minHeight = `${this.leastHeight + TimingDiagram.BELOW}px`;
  }

  draw() {
    const { svg } = this, width = svg.clientWidth;
    this.left = TimingDiagram.LEFT + (this.lanes.some((lane) => lane.alias) ? 46 : 0);
    this.right = width - TimingDiagram.RIGHT;
    const stretch = Math.min(2, (svg.clientHeight - TimingDiagram.BELOW) / this.leastHeight);
    this.bottom = this.leastHeight * stretch;
    this.x = linear(...this.view, this.left, this.right);
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${svg.clientHeight}`);
    this.drawTimeAxis();
    this.marked = add(svg, "path", { class: "marked" });
    let top = 0;
    for (const lane of this.lanes) {
      this.drawLane(lane, top, lane.height * stretch);
      top += lane.height * stretch;
    }
    const faults = raw.faults.filter((time) => this.view[0] <= time && time <= this.view[1]);
    add(svg, "path", { class: "fault", d: faults.map((time) => `M${this.x(time)} 0V${this.bottom}`).join("") });
    this.selection = add(svg, "path", { class: "selection" });
    this.cursor = add(svg, "path", { class: "cursor" });
  }

  drawTimeAxis() {
    const [from, to] = this.view, least = (to - from) * 64 / (this.right - this.left);
    const clockSteps = [15, 30, 60, 120, 300, 600, 900, 1800, 3600];
    const step = least <= 10 ? roundStep(least)
      : clockSteps.find((s) => s >= least) ?? 3600 * roundStep(least / 3600);
    const [size, unit] = step >= 3600 ? [3600, "h"] : step >= 60 ? [60, "min"] : [1, "s"];
    for (const time of multiples(step, from, to)) {
      const x = crisp(this.x(time));
      add(this.svg, "path", { class: "grid", d: `M${x} 0V${this.bottom + 3}` });
      add(this.svg, "text", { x, y: this.bottom + 15, "text-anchor": "middle" }, `${shown(time / size)} ${unit}`);
    }
    add(this.svg, "path", { class: "frame", d: `M0 ${crisp(this.bottom)}H${this.right + TimingDiagram.RIGHT}` });
  }

  drawLane(lane, top, height) {
    const group = add(this.svg, "g", { class: `lane ${lane.style}` }), middle = top + height / 2 + 4;
    const points = lane.curve.between(...this.view), values = points.map((point) => point[1]);
    const [low, high] = lane.digital ? [0, 1] : range(lane.filled ? [0, ...values] : values);
    const pad = lane.digital ? 4 : 8, level = top + height / 2;
    const y = high > low ? linear(low, high, top + height - pad, top + pad) : () => level;
    if (lane.title) {
      add(group, "path", { class: lane.digital ? "grid" : "frame", d: `M0 ${crisp(top)}H${this.right + TimingDiagram.RIGHT}` });
    }
    this.drawTitle(group, lane, middle);
    lane.reading = add(group, "text", { class: "reading", x: this.right + TimingDiagram.RIGHT, y: middle, "text-anchor": "end" });
    if (!points.length) return;
    const zero = y(low) - y(0) > 11 && y(0) - y(high) > 11 ? [0] : [];
    for (const value of lane.digital ? [] : new Set([low, high, ...zero])) {
      add(group, "path", { class: "grid", d: `M${this.left - 3} ${crisp(y(value))}H${this.right}` });
      add(group, "text", { x: this.left - 6, y: y(value) + 3.5, "text-anchor": "end" }, TimingDiagram.number(lane, value));
    }
    for (const [from, to] of beyondTravel(lane.axis, [y.invert?.(top + height - 2), y.invert?.(top + 2)])) {
      add(group, "path", { class: "beyond-travel", d: `M${this.left} ${y(from)}H${this.right}V${y(to)}H${this.left}Z` });
    }
    if (lane.axis) return this.drawPosition(group, lane.axis, y);
    const d = this.outline(points, y);
    if (lane.filled) add(group, "path", { class: "area", d: `${d}V${y(0)}H${this.x(points[0][0])}Z` });
    add(group, "path", { class: "curve thin", d });
  }

  // A name stands below the title; in a digital lane there is room only beside it.
  drawTitle(group, { title, unit, alias, digital }, middle) {
    const most = TimingDiagram.NAME_CHARACTERS, name = alias?.length > most ? `${alias.slice(0, most - 1)}…` : alias;
    const below = unit ?? (digital ? null : name);
    if (title) {
      const text = add(group, "text", { class: "title", y: below ? middle - 6 : middle }, title);
      if (name && digital) add(text, "tspan", { dx: 5 }, name);
      if (alias) add(text, "title", {}, alias);
    }
    if (below) add(group, "text", { y: title ? middle + 7 : middle }, below);
  }

  static number(lane, value) {
    return lane.brief ? brief(value) : shown(value, lane.decimals);
  }

  drawPosition(group, axis, y) {
    const phases = axis.homing.between(...this.view), outlines = ["", ""];
    for (let i = 0; i + 1 < phases.length; i += 2) {
      const [from, homing] = phases[i];
      outlines[homing] += this.outline(axis.position.between(from, phases[i + 1][0]), y);
    }
    add(group, "path", { class: "curve", d: outlines[0] });
    add(group, "path", { class: "curve homing", d: outlines[1] });
  }

  // Of the points in one pixel column, only the first, last, lowest and highest can be seen.
  outline(points, y) {
    const corners = [];
    for (let first = 0, next; first < points.length; first = next) {
      const column = Math.floor(this.x(points[first][0]));
      let low = first, high = first;
      for (next = first + 1; next < points.length && Math.floor(this.x(points[next][0])) === column; next++) {
        if (points[next][1] < points[low][1]) low = next;
        if (points[next][1] > points[high][1]) high = next;
      }
      for (const i of new Set([first, Math.min(low, high), Math.max(low, high), next - 1])) {
        corners.push(`${this.x(points[i][0]).toFixed(1)} ${y(points[i][1]).toFixed(1)}`);
      }
    }
    return `M${corners.join("L")}`;
  }

  timeAt(event) {
    const [from, to] = this.view;
    return Math.min(to, Math.max(from, this.x.invert(pointerIn(this.svg, event).x)));
  }

  bands(spans) {
    const [from, to] = this.view;
    return spans.filter(([start, end]) => end >= from && start <= to).map(([start, end]) => {
      const left = this.x(Math.max(start, from)), width = Math.max(1.5, this.x(Math.min(end, to)) - left);
      return `M${left.toFixed(1)} 0h${width.toFixed(1)}V${this.bottom}h${-width.toFixed(1)}Z`;
    }).join("");
  }

  select(span) {
    this.selection.setAttribute("d", this.bands(span ? [span] : []));
  }

  // With no time, the readings are those at the right edge.
  show(time, spans) {
    const visible = time !== undefined && this.view[0] <= time && time <= this.view[1];
    this.marked.setAttribute("d", this.bands(spans));
    this.cursor.setAttribute("d", visible ? `M${crisp(this.x(time))} 0V${this.bottom}` : "");
    for (const lane of this.lanes) {
      const at = time ?? this.view[1], value = lane.curve.at(at);
      const text = value === undefined ? "?" : lane.digital ? ["off", "on"][value] : TimingDiagram.number(lane, value);
      lane.reading.textContent = (at < lane.thinnedUntil ? "≈ " : "") + text;
    }
  }
}
