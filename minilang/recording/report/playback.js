// Plays the run back, or steps through it line by line.

class Playback {
  static SPEEDS = [0.001, 0.01, 0.1, 0.3, 1, 3, 10, 100, 1000];

  // `now` returns the held time, if there is one; `goTo` holds another.
  constructor(now, goTo) {
    Object.assign(this, { now, goTo, isPlaying: false });
    // True speed if the run then takes from 2 s to a minute, or else about 20 s.
    const usual = run.end >= 2 && run.end <= 60 ? 1 : Playback.SPEEDS.find((speed) => run.end / speed <= 30) ?? 1000;
    for (const speed of Playback.SPEEDS) add(byId("speed"), "option", { value: speed }, `${speed}×`);
    byId("speed").value = usual;
    byId("play").addEventListener("click", () => (this.isPlaying ? this.pause() : this.play()));
    byId("previous").addEventListener("click", () => this.jump(lines.stepFrom(now() ?? run.end, -1)));
    byId("next").addEventListener("click", () => this.jump(lines.stepFrom(now() ?? -1, 1)));
    byId("slider").addEventListener("input", ({ target }) => this.jump(target.value * run.end));
  }

  play() {
    if (!(this.now() < run.end)) this.goTo(0);
    this.isPlaying = true;
    byId("play").textContent = "Pause";
    let before;
    const advance = (milliseconds) => {
      const time = this.now() + (milliseconds - (before ?? milliseconds)) / 1000 * byId("speed").value;
      before = milliseconds;
      this.goTo(Math.min(time, run.end));
      if (time < run.end) this.frame = requestAnimationFrame(advance);
      else this.pause();
    };
    this.frame = requestAnimationFrame(advance);
  }

  pause() {
    cancelAnimationFrame(this.frame);
    this.isPlaying = false;
    byId("play").textContent = "Play";
  }

  jump(time) {
    this.pause();
    this.goTo(time);
  }

  show(time) {
    byId("slider").value = (time ?? run.end) / run.end;
  }
}
