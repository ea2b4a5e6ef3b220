// The replay's words. Users' ids only ever become text nodes.

const DAY = 86_400_000;
const MOST_DETAILS = 3;
const MOST_CARGO = 12;
// A status or a count goes by its own name, except for these.
const STATUS_WORDS = {
  order: {},
  task: { open: "late to start", loaded: "under way", delivered: "done" },
};
const STOP_VERBS = {
  order: { loaded: "loads", delivered: "delivers", cancelled: "drops the cancelled" },
  task: { loaded: "starts", delivered: "ends" },
};
// The legend's words for the marks of events that only some days have.
const EVENT_WORDS = {
  cancelled: "just cancelled",
  decline: "just declined",
  amend: "just amended",
  hold: "held up",
  break: "on a break",
  join: "just joined",
  end_shift: "shift just ended early",
  close_depot: "closed depot",
};
const NO_CUT_OFF = 7 * DAY; // the grace of "never"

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

const statusWords = (day, status) => STATUS_WORDS[day.noun][status] ?? status;
const depotWord = (day, order) =>
  day.noun === "task" ? "origin" : day.orders.ownStore[order] ? "store" : "depot";

function shiftText({ on, off }, id) {
  if (off[id] < NEVER) return `${clock(on[id])} to ${clock(Math.max(on[id], off[id]))}`;
  return on[id] ? `from ${clock(on[id])}` : "all day";
}

/** For each kind of thing on the map: its facts by name. A fact is a text, or another thing. */
const facts = {
  depot: (day, node, time) => ({
    node: day.map.ids[node],
    now: day.history("depot", node).length && (day.isClosed(node, time) ? "closed" : "open"),
  }),

  vehicle(day, id, time) {
    const { node, driving, pause } = day.vehicle(id, time);
    const own = day.stops[id].filter(({ name }) => name === "loaded").map(({ order }) => order);
    const having = (status) => own.filter((order) => day.status(order, time) === status);
    const cargo = having("loaded").map((order) => day.orders.id[order]);
    if (cargo.length > MOST_CARGO) {
      cargo.splice(MOST_CARGO, Infinity, `and ${cargo.length - MOST_CARGO} more`);
    }
    const doing = `${driving ? "on its way to" : "at"} node ${day.map.ids[node]}`;
    const overtime = time > day.fleet.off?.[id] ? ", after its shift" : "";
    const paused = pause ? `, ${EVENT_WORDS[pause.name]} until ${clock(pause.until)}` : "";
    const kept = own.filter((order) => day.orders.delivered[order] < Infinity);
    return {
      now: day.present(id, time) ? doing + paused + overtime : "off shift",
      shift: day.fleet.on && shiftText(day.fleet, id),
      [`${day.noun}s`]: cargo.join(", ") || "none",
      [statusWords(day, "delivered")]: `${having("delivered").length} of ${kept.length}`,
    };
  },

  order(day, order, time) {
    const of = (column) => day.orders[column][order];
    const when = (column) => of(column) < Infinity && clock(of(column));
    const [to, from] = [day.map.ids[of("node")], day.map.ids[of("depot")]];
    const now = statusWords(day, day.status(order, time));
    const outcome = of("vehicle") >= 0 && {
      by: { kind: "vehicle", item: of("vehicle") },
      delay: when("delivered") && duration(of("delay")),
      "late by": when("late") && duration(of("late") - of("deadline")),
    };
    if (day.noun === "task") {
      const times = { due: when("placed"), starts: when("loaded"), ends: when("delivered") };
      return { now, from, to, ...times, ...outcome };
    }
    return {
      now,
      [depotWord(day, order)]: from,
      customer: to,
      placed: when("placed"),
      ready: when("ready"),
      loaded: when("loaded"),
      ...Object.fromEntries(ENDS.map((end) => [end, when(end)])),
      because: of("reason"),
      deadline: when("deadline"),
      "cut-off": when("deadline") && day.grace % NO_CUT_OFF && clock(of("deadline") + day.grace),
      ...outcome,
    };
  },
};

function link(text, action) {
  return Object.assign(element("button", text), { type: "button", onclick: action });
}

const titleOf = (day, thing) => (thing.kind === "depot" ? "depot" : day.nameOf(thing));
const factsOf = (day, { kind, item }, time) =>
  Object.entries(facts[kind](day, item, time)).filter(([, fact]) => fact);

/** Facts as the rows of a list. With `select`, those that are things can be clicked. */
function factRows(day, known, select) {
  return known.map(([name, fact]) => {
    const text = fact.kind ? day.nameOf(fact) : fact;
    const value = fact.kind && select ? link(text, () => select(fact)) : text;
    return element("div", element("dt", name), element("dd", value));
  });
}

/** Fill the tooltip with the facts of some things, or hide it if there are none. */
function showDetails(box, day, things, time) {
  box.hidden = !things.length;
  box.replaceChildren();
  for (const thing of things.slice(0, MOST_DETAILS)) {
    const rows = factRows(day, factsOf(day, thing, time));
    box.append(element("strong", titleOf(day, thing)), element("dl", ...rows));
  }
  if (things.length > MOST_DETAILS) box.append(`and ${things.length - MOST_DETAILS} more here`);
}

/** The card of the selected thing. Only what has changed is made anew, so that its buttons can be
 * pressed while the day plays. */
function showCard({ card, day, found }, time, { select, seek }) {
  card.hidden = !found;
  if (!found) return;
  const [list, stopList] = card.querySelectorAll("dl, ol");
  const own = found.kind === "vehicle" ? day.stops[found.item] : [];
  const stops = [...own, ...day.history(found.kind, found.item)].sort((a, b) => a.time - b.time);
  const known = factsOf(day, found, time);
  if (card.found !== found) {
    card.querySelector("strong").textContent = day.nameOf(found);
    stopList.replaceChildren(...stops.map((stop) => stopRow(day, found, stop, select, seek)));
  }
  const text = JSON.stringify(known);
  if (card.found !== found || card.text !== text) {
    list.replaceChildren(...factRows(day, known, select));
  }
  Object.assign(card, { found, text });
  const next = stopList.children[stops.findIndex((stop) => stop.time > time)] ?? null;
  const before = stopList.querySelector("[aria-current]");
  if (next === before) return;
  before?.removeAttribute("aria-current");
  next?.setAttribute("aria-current", "step");
  if (next) stopList.scrollTop = next.offsetTop - next.offsetHeight;
}

/** For each incident: its words in the card of a kind of thing. A part may be another thing. */
const incidentWords = {
  decline: (day, { order, vehicle }, kind) =>
    kind === "order"
      ? ["declined by ", { kind: "vehicle", item: vehicle }]
      : ["declines ", { kind: "order", item: order }],
  amend(day, { ready, deadline, oldDeadline, depots }) {
    const changes = [
      ready !== undefined && `ready at ${clock(ready)}`,
      oldDeadline !== undefined && `deadline from ${clock(oldDeadline)} to ${clock(deadline)}`,
      depots && `to be loaded at ${depots.map((node) => day.map.ids[node]).join(" or ")}`,
    ];
    return [`amended: ${changes.filter(Boolean).join("; ") || "no change"}`];
  },
  hold: (day, { until }) => [`is held up until ${clock(until)}`],
  break: (day, { until }) => [`takes a break until ${clock(until)}`],
  join: (day, { node }) => [`joins at ${day.map.ids[node]}`],
  end_shift: () => ["ends its shift"],
  close_depot: () => ["closes"],
  open_depot: () => ["opens"],
};

function stopWords(day, { name, order }) {
  const node = day.map.ids[day.orders[name === "loaded" ? "depot" : "node"][order]];
  const late = name === "delivered" && day.orders.late[order] < Infinity ? ", late" : "";
  const where = name === "cancelled" ? "" : ` at ${node}${late}`;
  return [`${STOP_VERBS[day.noun][name]} `, { kind: "order", item: order }, where];
}

/** A stop or an incident, as a row in the card of a thing. */
function stopRow(day, { kind }, stop, select, seek) {
  const words = (incidentWords[stop.name] ?? stopWords)(day, stop, kind);
  const parts = words.map((it) => (it.kind ? link(day.nameOf(it), () => select(it)) : it));
  const moment = link(clock(stop.time), () => seek(stop.time));
  return element("li", moment, " ", ...parts);
}

/** What is ringed on the map for a selected thing: itself, and an order's store and vehicle. */
function pinsOf(day, thing, time) {
  if (!thing) return [];
  const pins = [];
  const vehicle = { kind: "vehicle", item: day.vehicleOf(thing) };
  if (vehicle.item >= 0 && day.present(vehicle.item, time)) {
    pins.push({ ...vehicle, label: day.nameOf(vehicle) });
  }
  if (thing.kind === "vehicle") return pins;
  const depot = thing.kind === "order" ? day.orders.depot[thing.item] : -1;
  if (depot >= 0) pins.push({ kind: "depot", item: depot, label: depotWord(day, thing.item) });
  return [...pins, { ...thing, label: day.nameOf(thing) }];
}

function showCounts(list, day, scene, time) {
  const counts = day.counts(time);
  const driving = scene.vehicles.filter((vehicle) => vehicle.driving).length;
  const shown = { preparing: day.prepares, late: day.canBeLate, ignored: day.noun === "order" };
  shown.cancelled = day.eventNames.has("cancelled");
  const texts = {
    delay: counts.delay === null ? "–" : duration(counts.delay),
    driving: `${whole(driving)} of ${whole(scene.vehicles.length)}`,
  };
  for (const cell of list.querySelectorAll("dd")) {
    const { count } = cell.dataset;
    cell.parentElement.hidden = count in shown && !shown[count];
    setText(cell.previousElementSibling, count === "delay" ? "mean delay" : statusWords(day, count));
    setText(cell, texts[count] ?? whole(counts[count]));
  }
}

function showLegend(list, days) {
  const entries = new Map();
  const at = [10, 10];
  for (const { noun, types, fleet, prepares, canBeLate, grace, eventNames } of days) {
    const waiting = noun === "task" ? "late task" : "open order";
    if (noun === "order") entries.set("depot", (pen) => marks.depot(pen, at));
    if (prepares) entries.set("being prepared", (pen) => marks.preparing(pen, at));
    const worst = noun === "task" ? "at its limit" : grace ? "nearly late" : "nearly lost";
    ["time to spare", "pressing", worst].forEach((words, level) =>
      entries.set(level ? words : `${waiting}: ${words}`, (pen) => marks.open(pen, at, level)),
    );
    if (noun === "order") entries.set("just ignored", (pen) => marks.ignored(pen, at));
    entries.set("destination of a load", (pen) => marks.loaded(pen, at));
    if (canBeLate || eventNames.size > eventNames.has("ignored")) {
      entries.set("past its deadline", (pen) => marks.overdue(pen, at));
    }
    if (canBeLate) entries.set("just delivered late", (pen) => marks.late(pen, at));
    for (const [name, words] of Object.entries(EVENT_WORDS)) {
      if (eventNames.has(name)) entries.set(words, (pen) => marks[name](pen, at, 9));
    }
    entries.set("route ahead", (pen) =>
      marks.route(pen, [
        [2, 10],
        [18, 10],
      ]),
    );
    types.forEach(({ name }, kind) => {
      if (!fleet.kind.includes(kind)) return;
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
