// Links the diagrams, the registers and the listing.
// A focus is a moment ({time}), a line ({key}) or nothing ({}). Playback adds {played: true}.

const listing = byId("listing"), chart = byId("chart"), plane = byId("plane");
const timing = new TimingDiagram(chart), path = plane && new PathDiagram(plane);
const diagrams = path ? [timing, path] : [timing];
const registers = new RegisterPanel(draw);
const playback = new Playback(() => held.time, playTo);
const linkedTime = Number(/^#t=([\d.]+)$/.exec(location.hash)?.[1]);
let held = linkedTime <= run.end ? { time: linkedTime } : {};
let dragStart;

function reveal(row) {
  const frame = listing.getBoundingClientRect(), box = row.getBoundingClientRect();
  // scrollIntoView would also scroll the page from under the pointer.
  if (box.top < frame.top + 32 || box.bottom > frame.bottom) {
    listing.scrollTop += box.top - frame.top - frame.height / 2;
  }
}

function show({ time, key, played }) {
  let caption = "", spans = [];
  if (time !== undefined) {
    const line = lines.at(time);
    key = line.key;
    caption = `${time.toFixed(3)} s · ${line.exact ? "" : "near "}`;
  } else if (key !== undefined) {
    spans = lines.spansOf(key);
    if (spans.length) caption = spans.length > 1 ? "first pass, after " : "after ";
  }
  const row = byId(`line-${key}`), text = row?.lastElementChild.textContent.trim().replace(/\s+/g, " ");
  byId("moment").textContent = key === undefined ? "" : `${caption}${lines.title(key)}${row ? `: ${text}` : ""}`;
  listing.querySelector(".active")?.classList.remove("active");
  row?.classList.add("active");
  if (row && time !== undefined) reveal(row);
  const moment = time ?? (spans.length ? lastMoment(spans[0]) : undefined);
  for (const diagram of diagrams) diagram.show(moment, spans, played);
  registers.show(moment);
  playback.show(held.time);
}

// The pointer takes over from the held focus, but not from playback.
function point(focus) {
  if (!playback.isPlaying) show(focus);
}

// A zoomed time diagram moves along, so that the moment stays in view.
function playTo(time) {
  held = { time, played: true };
  const [from, to] = timing.view, width = to - from;
  if (from <= time && time <= to) return show(held);
  const start = Math.max(0, Math.min(time - width / 10, run.end - width));
  zoom([start, start + width]);
}

function hold(focus) {
  playback.pause();
  held = focus;
  show(held);
  const hash = held.time === undefined ? "" : `#t=${shown(held.time, 5)}`;
  history.replaceState(null, "", location.href.split("#")[0] + hash);
}

function draw() {
  timing.setRegisters(registers.plotted());
  for (const diagram of diagrams) diagram.draw();
  byId("unzoom").hidden = timing.view[1] - timing.view[0] >= run.end;
  show(held);
}

function zoom(view) {
  timing.view = view;
  draw();
}

function lineUnder(event) {
  const row = event.target.closest("tr.ran");
  return row ? { key: Number(row.id.slice("line-".length)) } : {};
}

function dragged(event) {
  const ends = [dragStart, timing.timeAt(event)].sort((a, b) => a - b);
  return timing.x(ends[1]) - timing.x(ends[0]) > 5 && ends[1] - ends[0] >= 0.001 ? ends : undefined;
}

function connectPath() {
  let grip, panned = false;
  const changing = (change) => (event) => {
    change(event);
    path.draw();
    show(held);
  };
  const buttons = {
    "zoom-in": () => path.viewport.zoom(2),
    "zoom-out": () => path.viewport.zoom(0.5),
    "fit-work": () => path.viewport.fit(path.work),
    "fit-all": () => path.viewport.fit(path.extent),
  };
  for (const [id, change] of Object.entries(buttons)) byId(id).addEventListener("click", changing(change));
  byId("plane-choice").addEventListener("change", changing(({ target }) => path.choosePlane(target.selectedIndex)));
  byId("mark-choice").addEventListener("change", changing(({ target }) => (path.markedOutput = target.value)));
  plane.addEventListener("dblclick", changing(buttons["fit-all"]));
  plane.addEventListener("wheel", changing((event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    path.viewport.zoom(2 ** (-pixels / 300), pointerIn(plane, event));
  }), { passive: false });
  plane.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] }[event.key];
    if (!step) return;
    event.preventDefault();
    changing(() => path.viewport.pan(...step))();
  });
  plane.addEventListener("pointerdown", (event) => {
    if (event.button === 0) [grip, panned] = [event, false];
  });
  addEventListener("pointermove", (event) => {
    if (!grip) return;
    const dx = event.clientX - grip.clientX, dy = event.clientY - grip.clientY;
    if (!panned && Math.hypot(dx, dy) < 4) return;
    [grip, panned] = [event, true];
    changing(() => path.viewport.pan(dx, dy))();
  });
  for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (grip = undefined));
  plane.addEventListener("pointermove", (event) => grip || point({ time: path.timeAt(event) }));
  plane.addEventListener("click", (event) => panned || hold({ time: path.timeAt(event) }));
}

chart.addEventListener("pointerdown", (event) => {
  if (event.button === 0) dragStart = timing.timeAt(event);
});
chart.addEventListener("pointermove", (event) => point({ time: timing.timeAt(event) }));
addEventListener("pointermove", (event) => dragStart === undefined || timing.select(dragged(event)));
for (const type of ["pointerup", "pointercancel"]) {
  addEventListener(type, (event) => {
    if (dragStart === undefined) return;
    const span = dragged(event), time = dragStart;
    dragStart = undefined;
    timing.select(undefined);
    if (type === "pointercancel") return;
    if (span) zoom(span);
    else hold({ time });
  });
}
chart.addEventListener("dblclick", () => zoom([0, run.end]));
chart.addEventListener("keydown", (event) => {
  const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key], [from, to] = timing.view;
  if (!direction) return;
  event.preventDefault();
  hold({ time: Math.min(to, Math.max(from, (held.time ?? from) + direction * (to - from) / 200)) });
});
byId("unzoom").addEventListener("click", () => zoom([0, run.end]));
listing.addEventListener("pointermove", (event) => point(lineUnder(event)));
listing.addEventListener("click", (event) => hold(lineUnder(event)));
if (path) connectPath();
for (const element of [chart, listing, plane]) element?.addEventListener("pointerleave", () => show(held));
addEventListener("keydown", (event) => event.key === "Escape" && hold({}));
addEventListener("resize", draw);

draw();
const lastRow = listing.querySelector(".last");
if (lastRow && held.time === undefined) reveal(lastRow);
