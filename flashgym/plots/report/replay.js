// The replay's controls, and its clock.

const byId = (id) => document.getElementById(id);
const ZOOM_STEP = 1.6;
const LONGEST_FRAME = 250; // so that a hidden tab does not skip ahead when it returns

class Replay {
  constructor(root) {
    this.root = root;
    this.camera = { x: 0.5, y: 0.5, zoom: 1 };
    this.packed = [...root.querySelectorAll("script.day")];
    this.days = [];
    this.panes = [...root.querySelectorAll(".pane")].map((pane) => ({
      element: pane,
      choice: pane.querySelector(".choice"),
      view: new MapView(pane.querySelector(".map"), this.camera),
    }));
    this.shown = [];
    this.playing = false;
  }

  async start() {
    await this.choose();
    byId("routes").checked = this.shown.every(({ day }) => day.fleet.kind.length <= CROWD);
    this.seek(this.busiestTime());
    this.listen();
    for (const pane of this.panes) this.listenToMap(pane);
    this.root.dataset.ready = "";
  }

  /** Show the days that the menus name. Each is unpacked when it is first needed. */
  async choose() {
    const turn = (this.turn = Symbol());
    const shown = this.panes.slice(0, byId("both").checked ? 2 : 1);
    const unpack = (index) => (this.days[index] ??= Day.unpack(this.packed[index].textContent));
    const days = await Promise.all(shown.map((pane) => unpack(pane.choice.value)));
    if (turn !== this.turn) return; // the user has chosen again since
    shown.forEach((pane, side) => {
      pane.day = days[side];
      pane.element.style.borderColor = pane.colour = pane.choice.selectedOptions[0].dataset.colour;
    });
    for (const pane of this.panes) pane.element.hidden = !shown.includes(pane);
    this.shown = shown;
    this.first = Math.floor(Math.min(...days.map((day) => day.span[0])) / 1000) * 1000;
    this.last =
      Math.ceil(Math.max(this.first + 1, ...days.map((day) => day.span[1])) / 1000) * 1000;
    Object.assign(byId("time"), { min: this.first / 1000, max: this.last / 1000 });
    showLegend(byId("legend"), days);
    drawChart(byId("chart"), shown, this.first, this.last);
    this.mark();
    this.seek(this.time ?? this.first);
  }

  /** The replay opens where there is most to see. */
  busiestTime() {
    const times = Array.from(
      { length: 100 },
      (_, i) => this.first + ((this.last - this.first) * i) / 100,
    );
    const busy = times.map((time) => this.shown[0].day.counts(time)).map((n) => n.open + n.loaded);
    return Math.floor(times[busy.indexOf(Math.max(...busy))] / 1000) * 1000;
  }

  seek(time) {
    this.time = Math.min(Math.max(time, this.first), this.last);
    byId("time").value = Math.floor(this.time / 1000);
    byId("time").ariaValueText = byId("clock").textContent = clock(this.time);
    this.draw();
  }

  draw() {
    const { time } = this;
    for (const { element: pane, view, day, found } of this.shown) {
      const scene = day.scene(time);
      view.aim(day);
      view.draw(scene, time, { routes: byId("routes").checked, found });
      showCounts(pane.querySelector(".counts"), day, scene, time);
      const marked = found < 0 ? [] : [{ kind: "order", item: found }];
      showDetails(pane.querySelector(".found"), day, marked, time);
    }
    this.showTip();
  }

  showTip() {
    const tip = byId("tip");
    const { pane, at, x, y } = this.pointer ?? {};
    showDetails(tip, pane?.day, pane?.view.thingsAt(at) ?? [], this.time);
    if (tip.hidden) return;
    const left = x + tip.offsetWidth + 36 < innerWidth ? x + 16 : x - tip.offsetWidth - 16;
    tip.style.left = `${Math.max(left, 0)}px`;
    tip.style.top = `${Math.max(Math.min(y + 16, innerHeight - tip.offsetHeight - 8), 0)}px`;
  }

  play(playing) {
    this.playing = playing;
    byId("play").textContent = playing ? "Pause" : "Play";
    cancelAnimationFrame(this.frame);
    if (!playing) return this.seek(Math.floor(this.time / 1000) * 1000);
    if (this.time >= this.last) this.seek(this.first);
    let before = null;
    const advance = (now) => {
      const passed = Math.min(now - (before ?? now), LONGEST_FRAME);
      before = now;
      this.seek(this.time + passed * byId("speed").value);
      if (this.time < this.last) this.frame = requestAnimationFrame(advance);
      else this.play(false);
    };
    this.frame = requestAnimationFrame(advance);
  }

  /** Look up the id in the search box, in each shown day. */
  mark() {
    const id = byId("find").value;
    for (const pane of this.shown) {
      const ids = pane.day.orders.id;
      pane.found = ids.includes(id) ? ids.indexOf(id) : ids.indexOf(id.trim());
    }
    const pane = this.shown.find(({ found }) => found >= 0);
    byId("message").textContent = id && !pane ? `Nothing has the id ${id}.` : "";
    return pane;
  }

  find() {
    const pane = this.mark();
    if (!pane) return this.draw();
    const { day, view, found } = pane;
    const time = Math.ceil(day.orders.placed[found] / 1000) * 1000;
    const [x, y] = view.nodePixel(day.nodeOf(found, time));
    if (this.camera.zoom > 1) view.pan(view.width / 2 - x, view.height / 2 - y);
    this.seek(time);
  }

  zoom(view, factor, at) {
    view.zoom(factor, at);
    this.draw();
  }

  listen() {
    const { view } = this.panes[0];
    byId("play").onclick = () => this.play(!this.playing);
    byId("time").oninput = () => this.seek(1000 * byId("time").value);
    byId("routes").onchange = () => this.draw();
    byId("both").onchange = () => this.choose();
    byId("zoom-in").onclick = () => this.zoom(view, ZOOM_STEP);
    byId("zoom-out").onclick = () => this.zoom(view, 1 / ZOOM_STEP);
    byId("zoom-fit").onclick = () => this.zoom(view, 0);
    byId("find").oninput = () => byId("find").value || this.find();
    byId("search").onsubmit = (event) => {
      event.preventDefault();
      this.find();
    };
    new ResizeObserver(() => {
      drawChart(byId("chart"), this.shown, this.first, this.last);
      this.draw();
    }).observe(byId("chart"));
    addEventListener("resize", () => this.draw());
  }

  listenToMap(pane) {
    const { view } = pane;
    const canvas = view.traffic;
    let held = null;
    pane.choice.onchange = () => this.choose();
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      held = [event.clientX, event.clientY];
    };
    canvas.onpointermove = canvas.onpointerup = (event) => {
      const { clientX: x, clientY: y, offsetX, offsetY, buttons } = event;
      if (held && buttons) view.pan(x - held[0], y - held[1]);
      held = held && buttons ? [x, y] : null;
      this.pointer = held ? null : { pane, at: [offsetX, offsetY], x, y };
      if (held) this.draw();
      else this.showTip();
    };
    canvas.onpointerleave = ({ pointerType }) => {
      if (pointerType !== "touch") this.pointer = null; // a finger leaves with every tap
      this.showTip();
    };
    canvas.onwheel = (event) => {
      if (event.deltaY >= 0 && this.camera.zoom === 1) return; // the page scrolls on
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(view, Math.exp(-pixels / 400), [event.offsetX, event.offsetY]);
    };
  }
}

for (const link of document.querySelectorAll("a.save")) {
  Object.assign(link, { href: link.closest("figure").querySelector("img").src, hidden: false });
}
new Replay(byId("replay")).start().catch((error) => {
  byId("message").textContent = `The replay cannot start in this browser: ${error.message}`;
  throw error;
});
