// The replay's words and small charts. Users' ids only ever become text nodes.

const DAY = 86_400_000;
const MOST_DETAILS = 3;
const MOST_CARGO = 12;
const TICK_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440];
const COUNT_NAMES = {
  order: { open: "open", loaded: "loaded", delivered: "delivered", ignored: "ignored" },
  task: { open: "late to start", loaded: "under way", delivered: "done", ignored: null },
};

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
const duration = (milliseconds) => `${whole(milliseconds / 1000)} s`;
const timeOfDay = (time) => new Date(time % DAY).toISOString().slice(11, 19);
const clock = (time) => timeOfDay(time) + (time >= DAY ? ` +${Math.floor(time / DAY)} d` : "");

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** Text that has not changed is left alone, which spares the browser a layout in most frames. */
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const vehicleName = (day, id) =>
  `${day.types[day.fleet.kind[id]].name} ${day.fleet.name?.[id] ?? id}`;

/** For each kind of thing on the map: its title, and its facts by name. */
const facts = {
  depot: (day, node) => ["depot", { node: day.map.ids[node] }],

  vehicle(day, { id, node, driving, cargo }) {
    const names = cargo.slice(0, MOST_CARGO).map((order) => day.orders.id[order]);
    if (cargo.length > MOST_CARGO) names.push(`and ${cargo.length - MOST_CARGO} more`);
    const place = { [driving ? "on its way to node" : "at node"]: day.map.ids[node] };
    return [vehicleName(day, id), { ...place, [`${day.noun}s`]: names.join(", ") || "none" }];
  },

  order(day, order, time) {
    const of = (column) => day.orders[column][order];
    const [to, from] = [day.map.ids[of("node")], day.map.ids[of("depot")]];
    const status = day.status(order, time);
    const title = `${day.noun} ${of("id")}`;
    const known = { now: COUNT_NAMES[day.noun][status] ?? status };
    if (of("vehicle") < 0) {
      const fate = `ignored; last chance ${clock(of("lastChance"))}`;
      return [title, { ...known, node: to, placed: clock(of("placed")), outcome: fate }];
    }
    const [placed, loaded, delivered] = ["placed", "loaded", "delivered"].map(of).map(clock);
    const story =
      day.noun === "task"
        ? { from, to, due: placed, starts: loaded, ends: delivered }
        : { node: to, placed, loaded: `${loaded} at depot ${from}`, delivered };
    const outcome = { by: vehicleName(day, of("vehicle")), delay: duration(of("delay")) };
    if (day.orders.lateness?.[order]) outcome["late by"] = duration(of("lateness"));
    return [title, { ...known, ...story, ...outcome }];
  },
};

/** Fill a box with the facts of some things, or hide it if there are none. */
function showDetails(box, day, things, time) {
  box.hidden = !things.length;
  box.replaceChildren();
  for (const { kind, item } of things.slice(0, MOST_DETAILS)) {
    const [title, known] = facts[kind](day, item, time);
    const rows = Object.entries(known).map(([name, text]) => [
      element("dt", name),
      element("dd", text),
    ]);
    box.append(element("strong", title), element("dl", ...rows.flat()));
  }
  if (things.length > MOST_DETAILS) box.append(`and ${things.length - MOST_DETAILS} more here`);
}

function showCounts(list, day, scene, time) {
  const counts = day.counts(time);
  const names = { ...COUNT_NAMES[day.noun], delay: "mean delay", driving: "driving" };
  const driving = scene.vehicles.filter((vehicle) => vehicle.driving).length;
  const texts = {
    delay: counts.delay === null ? "–" : duration(counts.delay),
    driving: `${whole(driving)} of ${whole(scene.vehicles.length)}`,
  };
  for (const cell of list.querySelectorAll("dd")) {
    const { count } = cell.dataset;
    cell.parentElement.hidden = !names[count];
    setText(cell.previousElementSibling, names[count] ?? "");
    setText(cell, texts[count] ?? whole(counts[count]));
  }
}

function showLegend(list, days) {
  const entries = new Map();
  const at = [10, 10];
  for (const { noun, types } of days) {
    const waiting = noun === "task" ? "late task" : "open order";
    if (noun === "order") entries.set("depot", (pen) => marks.depot(pen, at));
    ["time to spare", "pressing", noun === "task" ? "at its limit" : "nearly lost"].forEach(
      (words, level) =>
        entries.set(level ? words : `${waiting}: ${words}`, (pen) => marks.open(pen, at, level)),
    );
    if (noun === "order") entries.set("just ignored", (pen) => marks.ignored(pen, at));
    entries.set("destination of a load", (pen) => marks.loaded(pen, at));
    entries.set("route ahead", (pen) =>
      marks.route(pen, [
        [2, 10],
        [18, 10],
      ]),
    );
    types.forEach(({ name }, kind) => {
      entries.set(`${name}, empty`, (pen) => marks.vehicle(pen, at, kind, 0, 0, 7));
      entries.set(`${name}, full`, (pen) => marks.vehicle(pen, at, kind, 1, 0, 7));
    });
  }
  list.replaceChildren();
  for (const [name, draw] of entries) {
    const canvas = element("canvas");
    draw(freshPen(canvas, 20, 20));
    list.append(element("li", canvas, name));
  }
}

/** Above the slider: the hours, and each pane's backlog, which shows where to look. */
function drawChart(canvas, panes, start, end) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const pen = freshPen(canvas, width, height);
  const [top, floor] = [16, height - 16];
  const step = 60_000 * (TICK_MINUTES.find((m) => (end - start) / (60_000 * m) < width / 70) ?? 0);
  Object.assign(pen, { font: `11px ${FONT}`, fillStyle: MUTED, textAlign: "center" });
  for (let time = Math.ceil(start / step) * step; time <= end; time += step) {
    const x = (width * (time - start)) / (end - start);
    trace(
      pen,
      [
        [x, top],
        [x, floor + 3],
      ],
      "#e9ecef",
      1,
    );
    pen.fillText(timeOfDay(time).slice(0, 5), Math.min(Math.max(x, 17), width - 17), height - 2);
  }

  const [points, samples] = [160, 16];
  const count = panes[0].day.noun === "task" ? "loaded" : "open";
  const mean = (day, point) => {
    let total = 0;
    for (let sample = 0; sample < samples; sample++) {
      total += day.counts(start + ((end - start) * (point + sample / samples)) / points)[count];
    }
    return total / samples;
  };
  const curves = panes.map(({ day }) => Array.from({ length: points }, (_, p) => mean(day, p)));
  const most = Math.max(1, ...curves.flat());
  curves.forEach((curve, side) => {
    const line = curve.map((n, p) => [
      (width * (p + 0.5)) / points,
      floor - ((floor - top) * n) / most,
    ]);
    pen.setLineDash(side ? [5, 3] : []);
    trace(pen, line, panes[side].colour, 1.5);
  });
  pen.setLineDash([]);
  pen.textAlign = "left";
  pen.fillText(count === "open" ? "open orders" : "tasks under way", 0, 11);
}
