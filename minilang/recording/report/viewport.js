// Which part of a plane is in view. A "ranges" is [[left, right], [bottom, top]], in user units.

class Viewport {
  static MARGIN_PIXELS = 28;
  static MOST_PIXELS_PER_STEP = 100;
  static LARGEST_RANGE_STEPS = 2 ** 34;

  constructor(sameScale, unitsPerStep) {
    Object.assign(this, { sameScale, unitsPerStep });
  }

  fit(ranges) {
    this.wanted = ranges;
  }

  // Widens the wanted ranges to fill the box.
  layOut(box) {
    const sizes = [box.right - box.left, box.bottom - box.top], own = this.wanted.map(
      ([low, high], i) => Math.max((high - low) / (sizes[i] - Viewport.MARGIN_PIXELS), 0));
    const common = Math.max(...own) || this.unitsPerStep[0];
    this.box = box;
    this.perPixel = own.map((value) => (!this.sameScale && value) || common);
    const ranges = this.wanted.map(([low, high], i) => [-1, 1].map((side) => (low + high + side * this.perPixel[i] * sizes[i]) / 2));
    return { ranges, perPixel: this.perPixel };
  }

  // The place under `pixel` stays where it is; with none, the middle does.
  zoom(factor, pixel) {
    const { box, perPixel } = this, stepsPerPixel = perPixel[0] / factor / this.unitsPerStep[0];
    if (factor > 1 && stepsPerPixel < 1 / Viewport.MOST_PIXELS_PER_STEP) return;
    if (factor < 1 && stepsPerPixel * (box.right - box.left) > Viewport.LARGEST_RANGE_STEPS) return;
    const offsets = pixel ? [pixel.x - (box.left + box.right) / 2, (box.top + box.bottom) / 2 - pixel.y] : [0, 0];
    const sizes = [box.right - box.left, box.bottom - box.top];
    this.wanted = this.wanted.map(([low, high], i) => {
      const middle = (low + high) / 2 + offsets[i] * perPixel[i] * (1 - 1 / factor);
      const half = (sizes[i] - Viewport.MARGIN_PIXELS) * perPixel[i] / factor / 2;
      return [middle - half, middle + half];
    });
  }

  pan(rightPixels, downPixels) {
    const shifts = [-rightPixels * this.perPixel[0], downPixels * this.perPixel[1]];
    this.wanted = this.wanted.map((ends, i) => ends.map((end) => end + shifts[i]));
  }
}

const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];

// The ranges of the stops, without the few that lie far from all others: home, or a parking place.
// Undefined if there is no such cluster.
function workArea(stops, extent, sameScale) {
  const LEAST_SHARE = 0.7, LEAST_STOPS = 4, GAP_FACTOR = 3;
  if (stops.length < LEAST_STOPS) return undefined;
  const middle = [0, 1].map((i) => median(stops.map((stop) => stop[i])));
  const units = extent.map(([low, high]) => (sameScale ? 1 : high - low || 1));
  const distance = (place) => Math.max(...place.map((value, i) => Math.abs(value - middle[i]) / units[i]));
  const sorted = [...stops].sort((a, b) => distance(a) - distance(b));
  // The path starts at home without a stop there, so its corners count as the last place.
  const corners = [0, 1].map((side) => distance([extent[0][side], extent[1][side]]));
  const distances = [...sorted.map(distance), Math.max(...corners)];
  for (let count = Math.max(LEAST_STOPS, Math.ceil(stops.length * LEAST_SHARE)); count <= stops.length; count++) {
    if (distances[count] > GAP_FACTOR * distances[count - 1]) {
      const ranges = [0, 1].map((i) => range(sorted.slice(0, count).map((stop) => stop[i])));
      // An axis with a scale of its own needs a range to take that scale from.
      return ranges.map(([low, high], i) => (sameScale || low < high ? [low, high] : extent[i]));
    }
  }
  return undefined;
}

// The part of a segment that lies within the ranges, as a list of one or none (Liang–Barsky).
function clipped(segment, xs, ys) {
  let enters = 0, leaves = 1;
  for (const [[from, to], [low, high]] of [[segment.xs, xs], [segment.ys, ys]]) {
    if (from === to) {
      if (from < low || from > high) return [];
    } else {
      const crossings = [low, high].map((edge) => (edge - from) / (to - from));
      enters = Math.max(enters, Math.min(...crossings));
      leaves = Math.min(leaves, Math.max(...crossings));
    }
  }
  if (enters > leaves) return [];
  const cut = ([from, to]) => [from + (to - from) * enters, from + (to - from) * leaves];
  return [{ ...segment, xs: cut(segment.xs), ys: cut(segment.ys) }];
}
