// The replay's controls, and its clock.

const byId = (id) => document.getElementById(id);
const ZOOM_STEP = 1.6;
const FOLLOW_ZOOM = 3;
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
      card: pane.querySelector(".found"),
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
    for (const pane of this.panes) listenToMap(this, pane);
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
    byId("events").hidden = !days.some((day) => day.events.length);
    this.time ??= this.first;
    this.select(this.wanted);
    this.seek(this.time);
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
    for (const pane of this.shown) {
      const select = (thing) => this.visit(pane, thing);
      showCard(pane, time, { select, seek: (to) => this.seek(to) }); // first: it resizes the map
    }
    for (const pane of this.shown) {
      const { view, day, found } = pane;
      const scene = day.scene(time);
      const chosen = found ? day.vehicleOf(found) : -1;
      const follows = byId("follow").checked && chosen >= 0;
      showCounts(pane.element.querySelector(".counts"), day, scene, time);
      view.aim(day, follows ? day.vehicle(chosen, time).point : undefined);
      view.draw(scene, time, { routes: byId("routes").checked, chosen });
      view.pin(pinsOf(day, found, time), time);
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

  /** Select the thing with an id in each shown day, or nothing. Return the first pane with it. */
  select(wanted) {
    this.wanted = wanted;
    for (const pane of this.shown) pane.found = wanted && pane.day.lookUp(wanted.kind, wanted.id);
    const follow = byId("follow");
    follow.disabled = !this.shown.some(({ day, found }) => found && day.vehicleOf(found) >= 0);
    if (follow.disabled) this.stopFollowing();
    byId("message").textContent = "";
    return this.shown.find(({ found }) => found);
  }

  /** Select a thing of one pane's day, where it is now. */
  pick({ day }, thing) {
    const id = thing && day.idsOf(thing.kind)[thing.item];
    this.select(thing && { kind: thing.kind, id });
    byId("find").value = id ?? "";
    if (thing) byId("kind").value = thing.kind;
    this.draw();
  }

  /** Select a thing, and bring it into sight: at `time`, or else when there is something to see. */
  visit(pane, thing, time = this.timeFor(pane.day, thing)) {
    this.pick(pane, thing);
    const points = this.shown.flatMap(({ day, found }) =>
      pinsOf(day, found, time).map((pin) => day.pointOf(pin, time)),
    );
    if (points.length) pane.view.reveal(points);
    this.seek(time);
  }

  /** Now, if the thing is on the map. Or else the start of a vehicle's shift, or the first moment
   * at which both an order and its vehicle are there. */
  timeFor(day, thing) {
    if (thing.kind === "depot") return this.time;
    const vehicle = day.vehicleOf(thing);
    const { orders, fleet } = day;
    const ofOrder = thing.kind === "order";
    const from = Math.max(ofOrder ? orders.placed[thing.item] : 0, fleet.on?.[vehicle] ?? 0);
    const ends = ofOrder ? ENDS.map((end) => orders[end][thing.item]) : [fleet.gone?.[vehicle]];
    const there = from <= this.time && !ends.some((end) => end <= this.time);
    return there ? this.time : Math.ceil(from / 1000) * 1000;
  }

  /** Go to the id in the search box: of the kind that the menu names, or else an order
   * or a vehicle. */
  find() {
    const text = byId("find").value;
    for (const kind of text ? [byId("kind").value, "order", "vehicle"] : []) {
      const pane = this.select({ kind, id: text }) ?? this.select({ kind, id: text.trim() });
      if (pane) return this.visit(pane, pane.found);
    }
    this.select(null);
    const kinds = byId("kind").value === "depot" ? "depot, order or vehicle" : "order or vehicle";
    if (text) byId("message").textContent = `No ${kinds} has the id ${text}.`;
    this.draw();
  }

  /** Go to the next event of the shown days, or with a `step` of -1 to the one before. */
  skip(step) {
    const events = this.shown.flatMap((pane) => pane.day.events.map((event) => ({ pane, event })));
    events.sort((a, b) => a.event.time - b.event.time);
    if (step < 0) events.reverse();
    const here = this.at?.event.time === this.time ? this.at : {}; // events can share a moment
    const index = events.findIndex(({ pane, event }) => pane === here.pane && event === here.event);
    const beyond = ({ event }) => step * (event.time - this.time) > 0;
    const next = index < 0 ? events.find(beyond) : events[index + 1];
    if (next) this.visit((this.at = next).pane, next.event.thing, next.event.time);
    else byId("message").textContent = `There is no ${step < 0 ? "earlier" : "later"} event.`;
  }

  follow() {
    if (!byId("follow").checked) this.keepView();
    else if (this.camera.zoom === 1) this.camera.zoom = FOLLOW_ZOOM;
    this.draw();
  }

  stopFollowing() {
    if (byId("follow").checked) this.keepView();
    byId("follow").checked = false;
  }

  /** Leave the camera where following has taken the first map. */
  keepView() {
    const { view } = this.panes[0];
    view.centreOn(view.centre);
  }

  pan(view, right, down) {
    this.stopFollowing();
    view.pan(right, down);
    this.draw();
  }

  /** A `factor` of 0 shows the whole map. */
  zoom(view, factor, at) {
    if (!factor) this.stopFollowing();
    view.zoom(factor, at);
    this.draw();
  }

  listen() {
    const { view } = this.panes[0];
    byId("play").onclick = () => this.play(!this.playing);
    byId("time").oninput = () => this.seek(1000 * byId("time").value);
    byId("routes").onchange = () => this.draw();
    byId("follow").onchange = () => this.follow();
    byId("both").onchange = () => this.choose();
    byId("earlier").onclick = () => this.skip(-1);
    byId("later").onclick = () => this.skip(1);
    byId("zoom-in").onclick = () => this.zoom(view, ZOOM_STEP);
    byId("zoom-out").onclick = () => this.zoom(view, 1 / ZOOM_STEP);
    byId("zoom-fit").onclick = () => this.zoom(view, 0);
    byId("find").oninput = () => byId("find").value || this.find();
    byId("search").onsubmit = (event) => {
      event.preventDefault();
      this.find();
    };
    for (const pane of this.panes) {
      pane.choice.onchange = () => this.choose();
      pane.card.querySelector(".close").onclick = () => this.pick(pane, null);
    }
    listenToChart(this, byId("chart"));
    new ResizeObserver(() => {
      drawChart(byId("chart"), this.shown, this.first, this.last);
      this.draw();
    }).observe(byId("chart"));
    addEventListener("resize", () => this.draw());
  }
}

for (const link of document.querySelectorAll("a.save")) {
  Object.assign(link, { href: link.closest("figure").querySelector("img").src, hidden: false });
}

// After Back, the browser puts the menus as they were, with no event. The replay starts after that.
await new Promise((shown) => addEventListener("pageshow", () => setTimeout(shown)));
const replay = byId("replay") && new Replay(byId("replay")); // a design has none
replay?.start().catch((error) => {
  byId("message").textContent = `The replay cannot start in this browser: ${error.message}`;
  throw error;
});
