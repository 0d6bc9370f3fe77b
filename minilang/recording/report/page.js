// Links the diagrams and the listing. A focus is a moment ({time}), a line ({key}) or nothing ({}).

const byId = (id) => document.getElementById(id);
const listing = byId("listing"), chart = byId("chart"), plane = byId("plane");
const timing = new TimingDiagram(chart), path = plane && new PathDiagram(plane);
const diagrams = path ? [timing, path] : [timing];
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

function show({ time, key }) {
  let caption = "", spans = [];
  if (time !== undefined) {
    const line = lines.at(time);
    key = line.key;
    caption = `${time.toFixed(3)} s · ${line.exact ? "" : "near "}`;
  } else if (key !== undefined) {
    spans = lines.spansOf(key);
  }
  const row = byId(`line-${key}`), text = row?.lastElementChild.textContent.trim().replace(/\s+/g, " ");
  byId("moment").textContent = key === undefined ? "" : `${caption}${lines.title(key)}${row ? `: ${text}` : ""}`;
  listing.querySelector(".active")?.classList.remove("active");
  row?.classList.add("active");
  if (row && time !== undefined) reveal(row);
  for (const diagram of diagrams) diagram.show(time ?? spans[0]?.[0], spans);
}

function hold(focus) {
  held = focus;
  show(held);
  const hash = held.time === undefined ? "" : `#t=${held.time.toFixed(3)}`;
  history.replaceState(null, "", location.href.split("#")[0] + hash);
}

function draw() {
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

chart.addEventListener("pointerdown", (event) => {
  if (event.button === 0) dragStart = timing.timeAt(event);
});
chart.addEventListener("pointermove", (event) => show({ time: timing.timeAt(event) }));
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
listing.addEventListener("pointermove", (event) => show(lineUnder(event)));
listing.addEventListener("click", (event) => hold(lineUnder(event)));
plane?.addEventListener("pointermove", (event) => show({ time: path.timeAt(event) }));
plane?.addEventListener("click", (event) => hold({ time: path.timeAt(event) }));
for (const element of [chart, listing, plane]) element?.addEventListener("pointerleave", () => show(held));
addEventListener("keydown", (event) => event.key === "Escape" && hold({}));
addEventListener("resize", draw);

draw();
const lastRow = listing.querySelector(".last");
if (lastRow && held.time === undefined) reveal(lastRow);
