// The run's data in seconds and user units, and what all parts of the page need.
// Text reaches the page only through textContent, never as markup.

const raw = JSON.parse(document.getElementById("data").textContent);

function seconds(ticks) {
  let sum = 0;
  return ticks.map((step) => (sum += step) / raw.ticksPerSecond);
}

// The index of the last value that is not above `wanted`; -1 if there is none.
function lastUpTo(sorted, wanted) {
  let low = 0, high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= wanted) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

class Curve {
  // A stepped curve holds each value until the next; another is joined by straight lines.
  constructor(times, values, stepped) {
    Object.assign(this, { times, values, stepped });
  }

  at(time) {
    const { times, values } = this, i = lastUpTo(times, time);
    if (i < 0) return this.stepped ? undefined : values[0];
    if (this.stepped || i === times.length - 1) return values[i];
    return values[i] + (values[i + 1] - values[i]) * (time - times[i]) / (times[i + 1] - times[i]);
  }

  // The corners of the line from one time to another, as [time, value].
  between(from, to) {
    const { times, values } = this, start = this.at(from), points = [];
    if (start !== undefined) points.push([from, start]);
    for (let i = lastUpTo(times, from) + 1; i < times.length && times[i] <= to; i++) {
      if (this.stepped && points.length) points.push([times[i], values[i - 1]]);
      points.push([times[i], values[i]]);
    }
    if (points.length) points.push([to, this.at(to)]);
    return points;
  }
}

// What is known to start at 0 gets that point. A device's value is unknown until it is first seen.
function steppedCurve([ticks, values], startsAtZero) {
  const times = seconds(ticks), start = startsAtZero && times[0] > 0 ? [0] : [];
  return new Curve([...start, ...times], [...start, ...values], true);
}

const HALF_TICK = 0.5 / raw.ticksPerSecond;

const run = {
  end: Math.max(raw.end, 0.001),
  axes: raw.axes.map((axis, index) => {
    const [ticks, steps, speeds] = axis.curve, times = seconds(ticks);
    const scaled = (values) => values.map((value) => value * axis.scale);
    return {
      ...axis,
      style: `axis-${index}`,
      decimals: Math.min(7, Math.max(0, Math.ceil(-Math.log10(axis.scale) - 1e-9))),
      travel: axis.travel && scaled(axis.travel),
      moves: steps.some((value) => value !== steps[0]),
      position: new Curve(times, scaled(steps)),
      speed: new Curve(times, scaled(speeds)),
      homing: new Curve([0, ...seconds(axis.homing[0])], [0, ...axis.homing[1]], true),
    };
  }),
  signals: raw.signals.map((signal) => ({ ...signal, curve: steppedCurve(signal.curve, raw.simulated) })),
  registers: raw.registers.map((register) => ({
    ...register,
    writes: register.curve[0].length,
    curve: steppedCurve(register.curve, raw.simulated || !register.onDevice),
  })),
};

const lastMoment = ([start, end]) => Math.max(start, end - HALF_TICK);

const lines = (() => {
  const edges = seconds(raw.lines.edges), { keys } = raw.lines;
  const starts = keys.map((_, i) => edges[2 * i]), ends = keys.map((_, i) => edges[2 * i + 1]);
  return {
    // In a gap that thinning has left, the nearest line is the best guess.
    at(time) {
      let i = Math.max(0, lastUpTo(starts, time));
      const exact = starts[i] <= time && time <= ends[i] + 1 / raw.ticksPerSecond;
      if (!exact && starts[i + 1] - time < time - ends[i]) i++;
      return { key: keys[i], exact };
    },
    spanAt(time) {
      const i = Math.max(0, lastUpTo(starts, time));
      return [starts[i], ends[i]];
    },
    // The last moment of the line that ran `offset` lines after the one at `time`.
    stepFrom(time, offset) {
      const i = Math.min(keys.length - 1, Math.max(0, lastUpTo(starts, time) + offset));
      return i < 0 ? 0 : lastMoment([starts[i], ends[i]]);
    },
    spansOf: (key) => keys.flatMap((other, i) => (other === key ? [[starts[i], ends[i]]] : [])),
    title(key) {
      const count = raw.programs.length, number = Math.floor(key / count);
      return `${key % count ? raw.programs[key % count] + " " : ""}line ${number}`;
    },
  };
})();

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function linear(from, to, fromPixel, toPixel) {
  const map = (value) => fromPixel + (value - from) * (toPixel - fromPixel) / (to - from);
  map.invert = (pixel) => from + (pixel - fromPixel) * (to - from) / (toPixel - fromPixel);
  return map;
}

function range(values) {
  return values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
}

// The parts of a range of positions that lie outside the axis's travel.
function beyondTravel(axis, [low, high]) {
  if (!axis?.travel) return [];
  const parts = [[low, Math.min(high, axis.travel[0])], [Math.max(low, axis.travel[1]), high]];
  return parts.filter(([from, to]) => from < to);
}

function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((factor) => factor * decade).find((step) => step >= least);
}

function multiples(step, from, to) {
  const first = Math.ceil(from / step - 1e-9), count = Math.floor(to / step + 1e-9) - first + 1;
  return Array.from({ length: Math.min(count, 100) }, (_, i) => (first + i) * step);
}

const shown = (value, decimals = 7) => String(Number(value.toFixed(decimals)));
// At most six digits, for where there is little room.
const brief = (value) => (Math.abs(value) < 1e9 ? shown(Number.isInteger(value) ? value : Number(value.toPrecision(6))) : value.toExponential(2));
const byId = (id) => document.getElementById(id);
const crisp = (pixel) => Math.round(pixel) + 0.5;

// Where a pointer is, in the units of the diagram's viewBox.
function pointerIn(svg, event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
}
