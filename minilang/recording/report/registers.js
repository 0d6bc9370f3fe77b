// Each register's value at a moment, and the choice of those that get a curve.

class RegisterPanel {
  static CURVES_BESIDE_AXES = 3;
  static CURVES_ALONE = 10;

  constructor(onChoice) {
    const room = run.axes.some((axis) => axis.moves) ? RegisterPanel.CURVES_BESIDE_AXES : RegisterPanel.CURVES_ALONE;
    // A register that is set once is a constant, and has a curve only if no other changes.
    const rank = ({ writes, alias }) => (writes > 1 ? 2 + Boolean(alias) : 0);
    const local = run.registers.filter(({ onDevice }) => !onDevice), changing = local.filter(rank);
    const candidates = changing.length || room === RegisterPanel.CURVES_BESIDE_AXES ? changing : local;
    const first = candidates.sort((a, b) => rank(b) - rank(a) || b.writes - a.writes).slice(0, room);
    this.cells = run.registers.map((register) => {
      const button = byId(`R${register.number}`), value = button.lastElementChild;
      const cell = { register, button, value, atEnd: value.textContent, plotted: register.onDevice || first.includes(register) };
      const [least, greatest] = range(register.curve.values);
      button.title = `${button.firstElementChild.textContent} ${register.alias ?? ""}: from ${shown(least)} to ${shown(greatest)}`;
      button.setAttribute("aria-pressed", cell.plotted);
      button.addEventListener("click", () => {
        button.setAttribute("aria-pressed", (cell.plotted = !cell.plotted));
        onChoice();
      });
      return cell;
    });
  }

  plotted() {
    return this.cells.filter((cell) => cell.plotted).map((cell) => cell.register);
  }

  // With no time, the values at the end. Those that changed during the running line are marked.
  show(time) {
    if (!this.cells.length) return;
    byId("registers-when").textContent = time === undefined ? "at the end" : `at ${time.toFixed(3)} s`;
    const [lineStart] = time === undefined ? [] : lines.spanAt(time);
    for (const { register: { curve, thinnedUntil }, button, value, atEnd } of this.cells) {
      const now = curve.at(time ?? run.end), isRough = time < thinnedUntil;
      const text = time === undefined ? atEnd : now === undefined ? "?" : `${isRough ? "≈ " : ""}${shown(now)}`;
      if (value.textContent !== text) value.textContent = text;
      const hasChanged = time !== undefined && !isRough && (now ?? 0) !== (curve.at(lineStart - HALF_TICK) ?? 0);
      button.classList.toggle("changed", hasChanged);
    }
  }
}
