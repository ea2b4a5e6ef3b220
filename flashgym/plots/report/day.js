// A day as packing.py wrote it, and what it says about any moment. Times are milliseconds.

const NEVER = 1e15; // the end of a shift that has none
const LINGERS = 600_000; // how long an event stays on the map

// The statuses in which an order's life can end. Each is a column of its times, and is counted.
const ENDS = ["delivered", "ignored", "cancelled"];
// The columns of an order's times that are events. Each has a mark of its name in map.js.
const EVENTS = ["ignored", "late", "cancelled"];
const KINDS = ["order", "vehicle", "depot"]; // of the things on the map

/** The first index from `low` up to `high` whose value is after `time`. */
function after(sorted, time, low = 0, high = sorted.length) {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function runningTotal(steps) {
  let total = 0;
  return Float64Array.from(steps, (step) => (total += step));
}

class Day {
  static async unpack(base64) {
    const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
    const text = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    return new Day(await new Response(text).json());
  }

  constructor(packed) {
    Object.assign(this, { grace: 0, incidents: [] }, packed);
    const { orders, moves } = this;
    moves.arrive = runningTotal(moves.took.map((took, move) => took + moves.pause[move]));
    moves.depart = moves.arrive.map((arrive, move) => arrive - moves.took[move]);

    orders.placed = runningTotal(orders.placed);
    for (const [name, later] of Object.entries(orders.later)) {
      orders[name] = orders.placed.map((time, order) => time + (later[order] ?? Infinity));
    }
    const first = (...columns) =>
      orders.placed.map((_, order) => Math.min(...columns.map((times) => times[order])));
    const ended = first(...ENDS.map((end) => orders[end]));
    const closed = first(orders.loaded, ended);
    const opened = first(orders.ready, closed).map((time, i) => Math.max(time, orders.placed[i]));
    this.sorted = { opened, closed, ended };
    for (const name of [...ENDS, ...EVENTS]) this.sorted[name] = orders[name];
    for (const name in this.sorted) this.sorted[name] = this.sorted[name].slice().sort();
    this.longestLife = ended.reduce((most, time, i) => Math.max(most, time - orders.placed[i]), 0);
    this.prepares = orders.ready.some((time, order) => time > orders.placed[order]);

    const every = [...orders.id.keys()];
    const byTime = (a, b) => a.time - b.time;
    // An event happens to a thing: { kind, item }. Incidents are the events of incidents.py.
    this.histories = Object.fromEntries(KINDS.map((kind) => [kind, new Map()]));
    for (const incident of this.incidents.sort(byTime)) {
      for (const kind of KINDS.filter((each) => each in incident)) {
        incident.thing ??= { kind, item: incident[kind] };
        this.histories[kind].set(incident[kind], [...this.history(kind, incident[kind]), incident]);
      }
    }
    this.events = EVENTS.flatMap((name) =>
      every
        .filter((item) => orders[name][item] < Infinity)
        .map((item) => ({ name, time: orders[name][item], thing: { kind: "order", item } })),
    );
    this.events = this.events.concat(this.incidents).sort(byTime);
    this.eventNames = new Set(this.events.map(({ name }) => name));
    this.eventTimes = this.events.map(({ time }) => time);

    const served = every.filter((order) => orders.delivered[order] < Infinity);
    served.sort((a, b) => orders.delivered[a] - orders.delivered[b]);
    this.totalDelay = runningTotal(served.map((order) => orders.delay[order]));
    this.stops = this.fleet.kind.map(() => []);
    for (const order of every.filter((each) => orders.vehicle[each] >= 0)) {
      for (const name of ["loaded", ...ENDS].filter((each) => orders[each][order] < Infinity)) {
        this.stops[orders.vehicle[order]].push({ name, order, time: orders[name][order] });
      }
    }
    for (const stops of this.stops) stops.sort(byTime);
    this.loadings = this.stops.map((stops) =>
      stops.filter(({ name }) => name === "loaded").map(({ time }) => time),
    );
  }

  /** The incidents of a thing, oldest first. */
  history(kind, item) {
    return this.histories[kind].get(item) ?? [];
  }

  /** The hold or break that keeps a vehicle standing, if any does. Of several, the last to end. */
  pause(id, time) {
    const lasting = this.history("vehicle", id).filter((it) => it.start <= time && time < it.until);
    return lasting.sort((a, b) => b.until - a.until)[0];
  }

  isClosed(depot, time) {
    return this.history("depot", depot).findLast((it) => it.time <= time)?.name === "close_depot";
  }

  /** An order's deadline as it stands at `time`, and the last chance to load it in time for that. */
  promise(order, time) {
    const next = this.history("order", order).find((it) => it.time > time && "oldDeadline" in it);
    if (next) return { deadline: next.oldDeadline, last: next.oldLastChance };
    const { deadline, last_chance: last } = this.orders;
    return { deadline: deadline[order], last: last[order] - this.grace };
  }

  /** Whether an open or loaded order is past its deadline. */
  overdue(order, time) {
    const { delivered, late } = this.orders;
    const { deadline } = this.promise(order, time);
    const justInTime = delivered[order] - deadline < 1000 && late[order] === Infinity;
    return time > deadline && !justInTime;
  }

  counts(time) {
    const passed = {};
    for (const name in this.sorted) passed[name] = after(this.sorted[name], time);
    const { opened, closed, ended, delivered } = passed;
    return {
      ...passed,
      preparing: after(this.orders.placed, time) - opened,
      open: opened - closed,
      loaded: closed - ended,
      delay: delivered ? this.totalDelay[delivered - 1] / delivered : null,
    };
  }

  status(order, time) {
    const reached = (name) => time >= this.orders[name][order];
    if (!reached("placed")) return "not yet placed";
    return [...ENDS, "loaded"].find(reached) ?? (reached("ready") ? "open" : "preparing");
  }

  /** How much of an open order's time to be loaded for its deadline has passed, from 0 to 1. */
  timeSpent(order, time) {
    const { placed, ready } = this.orders;
    const { last } = this.promise(order, time);
    const since = Math.max(placed[order], ready[order]);
    return time >= last ? 1 : (time - since) / (last - since);
  }

  /** Whether a vehicle is on shift, or finishing its work after it. One for tasks always is. */
  present(id, time) {
    const { on, gone } = this.fleet;
    return !on || (on[id] <= time && time <= gone[id]);
  }

  /** The vehicle that a thing is, or that loads it; -1 if none does. */
  vehicleOf({ kind, item }) {
    return { vehicle: item, order: this.orders.vehicle[item], depot: -1 }[kind];
  }

  idsOf(kind) {
    return { order: this.orders.id, vehicle: this.fleet.name, depot: this.map.ids }[kind];
  }

  /** The thing with an id. A vehicle also goes by its type and id, as in "car 7". */
  lookUp(kind, id) {
    const ids = this.idsOf(kind);
    let item = ids.indexOf(id);
    if (item < 0) item = ids.findIndex((_, i) => this.nameOf({ kind, item: i }) === id);
    return item < 0 || (kind === "depot" && !this.map.depots.includes(item)) ? null : { kind, item };
  }

  nameOf({ kind, item }) {
    if (kind === "depot") return `depot ${this.map.ids[item]}`;
    if (kind === "order") return `${this.noun} ${this.orders.id[item]}`;
    return `${this.types[this.fleet.kind[item]].name} ${this.fleet.name[item]}`;
  }

  /** Where a thing is, in metres east and north. */
  pointOf({ kind, item }, time) {
    if (kind === "vehicle") return this.vehicle(item, time).point;
    const node = kind === "order" ? this.nodeOf(item, time) : item;
    return [this.map.x[node], this.map.y[node]];
  }

  /** Where an order is drawn: a task waits at its origin, and all else at its destination. */
  nodeOf(order, time) {
    const waits = this.noun === "task" && time < this.orders.loaded[order];
    return (waits ? this.orders.depot : this.orders.node)[order];
  }

  /** The orders that are on the map at `time`, by status; the latest events; and the vehicles. */
  scene(time) {
    const { placed, vehicle } = this.orders;
    const scene = { preparing: [], open: [], loaded: [] };
    const end = after(placed, time);
    for (let order = after(placed, time - this.longestLife - 1); order < end; order++) {
      scene[this.status(order, time)]?.push(order);
    }
    const fleet = this.fleet.kind.map((_, id) => this.present(id, time) && this.vehicle(id, time));
    for (const order of scene.loaded) fleet[vehicle[order]].cargo?.push(order);
    const [oldest, latest] = [time - LINGERS, time].map((each) => after(this.eventTimes, each));
    return { ...scene, events: this.events.slice(oldest, latest), vehicles: fleet.filter(Boolean) };
  }

  vehicle(id, time) {
    const { first, node, depart, arrive } = this.moves;
    const { x, y } = this.map;
    const move = after(arrive, time, first[id], first[id + 1]);
    const from = move > first[id] ? node[move - 1] : this.fleet.node[id];
    const driving = move < first[id + 1] && depart[move] <= time;
    const to = driving ? node[move] : from;
    const share = driving ? (time - depart[move]) / (arrive[move] - depart[move]) : 0;
    const point = [x[from] + share * (x[to] - x[from]), y[from] + share * (y[to] - y[from])];
    const pause = driving ? undefined : this.pause(id, time);
    return { id, kind: this.fleet.kind[id], point, node: to, move, driving, pause, cargo: [] };
  }

  /** The nodes that a vehicle will pass until its cargo is gone, or until it next stops. */
  wayAhead({ id, move, cargo, driving }, time) {
    const { first, node, depart } = this.moves;
    if (cargo.length) {
      const { delivered, cancelled } = this.orders;
      const until = Math.max(...cargo.map((order) => Math.min(delivered[order], cancelled[order])));
      return node.slice(move, after(depart, until - 1, move, first[id + 1]));
    }
    const loading = this.loadings[id][after(this.loadings[id], time)] ?? Infinity;
    const limit = after(depart, loading - 1, move, first[id + 1]);
    let end = move + driving;
    while (driving && end < limit && this.moves.pause[end] <= 1) end++;
    return node.slice(move, end);
  }
}
