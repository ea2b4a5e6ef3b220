// Drawing a day on a canvas.

const INK = "#1c2530";
const MUTED = "#5c6773";
const BLUE = "#0072b2";
const RED = "#d55e00";
const GREEN = "#009e73";
const PINK = "#cc79a7";
const GREY = "#a9b1ba";
const STREET = "#d3d8de";
const FONT = "system-ui, sans-serif";
const URGENCY = document.getElementById("replay").dataset.urgency.split(" ");
const LOADS = document.getElementById("replay").dataset.loads.split(" ");
const CORNERS = [0, 3, 4, 5, 6]; // by vehicle type; 0 is a circle
const CROWD = 100; // above this many vehicles, they are drawn small
const MOST_ZOOM = 200;
const PINS_APART = 100; // pixels, so that their labels can be read
const LABEL_ROOM = 130; // pixels
const REACH = 12; // pixels within which the pointer finds something

/** A canvas's pen, on a clean surface that is sharp on any screen and measured in CSS pixels. */
function freshPen(canvas, width, height) {
  const [across, down] = [width, height].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) {
    Object.assign(canvas, { width: across, height: down });
  }
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.lineCap = pen.lineJoin = "round";
  return pen;
}

function polygon(pen, [x, y], corners, radius, fill, edge, turn = 0) {
  pen.beginPath();
  if (!corners) pen.arc(x, y, radius, 0, 2 * Math.PI);
  for (let corner = 0; corner < corners; corner++) {
    const angle = (2 * Math.PI * (corner + turn)) / corners;
    pen.lineTo(x + radius * Math.sin(angle), y - radius * Math.cos(angle));
  }
  pen.closePath();
  Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: 1.2 });
  pen.fill();
  pen.stroke();
}

function trace(pen, points, colour, width) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.stroke();
}

function cross(pen, [x, y], colour) {
  for (const side of [-3.5, 3.5])
    trace(
      pen,
      [
        [x - side, y - 3.5],
        [x + side, y + 3.5],
      ],
      colour,
      1.8,
    );
}

/** A pause sign. */
function badge(pen, [x, y], colour) {
  polygon(pen, [x, y], 0, 6, colour, "white");
  pen.fillStyle = "white";
  for (const side of [-2.5, 0.7]) pen.fillRect(x + side, y - 2.7, 1.8, 5.4);
}

const halo =
  (colour, usual) =>
  (pen, at, radius = usual) =>
    polygon(pen, at, 0, radius, `${colour}40`, colour);

// These events last, so their marks are shown for as long as they do. All others fade.
const LASTING = ["hold", "break", "close_depot", "open_depot"];

const marks = {
  depot: (pen, at, scale = 1) =>
    polygon(pen, at, 4, 7.5 * scale, INK, scale < 0.6 ? INK : "white", 0.5),
  open: (pen, at, urgency) => polygon(pen, at, 0, 3.8 + urgency, URGENCY[urgency], "white"),
  preparing: (pen, at) => polygon(pen, at, 0, 3.8, GREY, "white"),
  loaded: (pen, at) => polygon(pen, at, 0, 2.8, "white", BLUE),
  overdue: (pen, at) => polygon(pen, at, 4, 6, "white", RED),
  late: (pen, at) => polygon(pen, at, 4, 6.5, RED, "white"),
  route: (pen, points, bold) => trace(pen, points, bold ? BLUE : `${BLUE}80`, bold ? 3 : 1.6),
  ignored: (pen, at) => cross(pen, at, INK),
  cancelled(pen, at) {
    polygon(pen, at, 0, 5, "white", MUTED);
    pen.fillStyle = MUTED;
    pen.fillRect(at[0] - 3, at[1] - 1, 6, 2);
  },
  decline: halo(PINK, 9),
  amend: halo(BLUE, 9),
  join: halo(GREEN, 13),
  end_shift: halo(MUTED, 13),
  hold: (pen, at) => badge(pen, at, RED),
  break: (pen, at) => badge(pen, at, GREEN),
  close_depot(pen, at) {
    polygon(pen, at, 4, 8.5, "white", RED, 0.5);
    cross(pen, at, RED);
  },
  vehicle(pen, at, kind, fullness, number = 0, radius = 8) {
    const corners = CORNERS[kind % CORNERS.length];
    const fill = fullness ? LOADS[Math.round(Math.min(fullness, 1) * (LOADS.length - 1))] : "white";
    polygon(pen, at, corners, corners ? 1.15 * radius : radius, fill, INK);
    if (!number || corners === 3) return; // a triangle has no room for it
    Object.assign(pen, { font: `bold 10px ${FONT}`, textAlign: "center" });
    pen.fillStyle = fullness > 0.45 ? "white" : INK;
    pen.fillText(number, at[0], at[1] + 3.6);
  },
};

/** One map. All maps share a camera: its zoom, and its centre as shares of the map's sides. */
class MapView {
  constructor(element, camera) {
    this.element = element;
    this.camera = camera;
    this.streets = element.querySelector(".streets");
    this.traffic = element.querySelector(".traffic");
    this.things = [];
  }

  /** Fit the camera to the day's map, and draw the streets if that changes them. A `focus` is a
   * point to keep in the middle, in place of the camera's. */
  aim(day, focus) {
    const { clientWidth: width, clientHeight: height } = this.element;
    const [left, bottom, right, top] = day.map.bounds;
    const { x, y, zoom } = this.camera;
    const view = [width, height, x, y, zoom, focus, devicePixelRatio].join();
    if (day === this.day && view === this.view) return;
    const sides = [right - left, top - bottom];
    const scale = zoom * Math.min(width / sides[0], height / sides[1]);
    const centre = focus ?? [left + x * sides[0], bottom + y * sides[1]];
    Object.assign(this, { day, view, width, height, sides, scale, centre });
    this.element.classList.toggle("zoomed", zoom > 1);
    this.drawStreets();
  }

  pixel([x, y]) {
    const { width, height, centre, scale } = this;
    return [width / 2 + (x - centre[0]) * scale, height / 2 - (y - centre[1]) * scale];
  }

  nodePixel(node) {
    return this.pixel([this.day.map.x[node], this.day.map.y[node]]);
  }

  /** Move the map by some pixels, but never out of sight. */
  pan(right, down) {
    const { camera, scale, sides } = this;
    camera.x = Math.min(Math.max(camera.x - right / scale / sides[0], 0), 1);
    camera.y = Math.min(Math.max(camera.y + down / scale / sides[1], 0), 1);
  }

  /** Point the camera at a place, in metres. */
  centreOn(point) {
    const [left, bottom] = this.day.map.bounds;
    this.camera.x = (point[0] - left) / this.sides[0];
    this.camera.y = (point[1] - bottom) / this.sides[1];
  }

  /** Move and zoom no more than it takes to have some points in sight, and apart. */
  reveal(points) {
    const [low, high] = [Math.min, Math.max].map((end) =>
      [0, 1].map((axis) => end(...points.map((point) => point[axis]))),
    );
    const spans = high.map((end, axis) => (end - low[axis]) * this.scale);
    const sides = [this.width, this.height];
    const apart = Math.max(PINS_APART / (Math.max(...spans) || PINS_APART), 1);
    const factor = Math.min(apart, ...sides.map((side, axis) => (side - PINS_APART) / spans[axis]));
    const zoom = Math.min(Math.max(this.camera.zoom * factor, 1), MOST_ZOOM);
    const seen = (point) => this.pixel(point).every((at, axis) => at > 0 && at < sides[axis]);
    if (zoom === this.camera.zoom && points.every(seen)) return;
    this.camera.zoom = zoom;
    this.centreOn(low.map((end, axis) => (end + high[axis]) / 2));
  }

  /** Zoom, and keep what is at a pixel in its place. */
  zoom(factor, [x, y] = [this.width / 2, this.height / 2]) {
    const before = this.camera.zoom;
    this.camera.zoom = Math.min(Math.max(before * factor, 1), MOST_ZOOM);
    const growth = this.camera.zoom / before;
    this.aim(this.day);
    this.pan((x - this.width / 2) * (1 - growth), (y - this.height / 2) * (1 - growth));
    if (this.camera.zoom === 1) Object.assign(this.camera, { x: 0.5, y: 0.5 });
  }

  drawStreets() {
    const pen = freshPen(this.streets, this.width, this.height);
    const { streets, estimated } = this.day.map;
    pen.beginPath();
    for (let end = 0; end < streets.length; end += 2) {
      pen.moveTo(...this.nodePixel(streets[end]));
      pen.lineTo(...this.nodePixel(streets[end + 1]));
    }
    for (const node of streets.length ? [] : this.day.map.x.keys()) {
      const [x, y] = this.nodePixel(node); // without streets, the places show the city
      pen.moveTo(x, y);
      pen.arc(x, y, 0.6, 0, 2 * Math.PI);
    }
    Object.assign(pen, { strokeStyle: STREET, lineWidth: Math.min(this.camera.zoom ** 0.5, 4) });
    pen.stroke();

    const most = 110 / this.scale;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = power * ([5, 2].find((step) => step * power <= most) ?? 1);
    const [end, y] = [12 + metres * this.scale, this.height - 14];
    const length = metres < 1000 ? `${+metres.toPrecision(1)} m` : `${metres / 1000} km`;
    trace(
      pen,
      [
        [12, y],
        [end, y],
      ],
      MUTED,
      2,
    );
    Object.assign(pen, { font: `12px ${FONT}`, fillStyle: MUTED });
    pen.fillText(length + (estimated ? ", estimated from travel times" : ""), end + 6, y + 4);
  }

  /** Draw a moment, and remember where each thing is for the pointer. The route of the vehicle
   * `chosen` is drawn even without `routes`. */
  draw(scene, time, { routes, chosen }) {
    const pen = freshPen(this.traffic, this.width, this.height);
    const { day } = this;
    const { size } = day.orders;
    const place = (kind, item, at = this.pixel(day.pointOf({ kind, item }, time))) =>
      this.things.push({ kind, item, at }) && at;
    this.things = [];

    for (const vehicle of scene.vehicles.filter(({ id }) => routes || id === chosen)) {
      const way = day.wayAhead(vehicle, time).map((node) => this.nodePixel(node));
      if (way.length) marks.route(pen, [this.pixel(vehicle.point), ...way], vehicle.id === chosen);
    }
    const depotScale = Math.min(day.map.depotScale * this.camera.zoom ** 0.5, 1);
    for (const node of day.map.depots) {
      const mark = day.isClosed(node, time) ? marks.close_depot : marks.depot;
      mark(pen, place("depot", node), depotScale);
    }
    for (const { name, thing, time: happened } of scene.events) {
      if (LASTING.includes(name)) continue;
      pen.globalAlpha = 1 - (0.85 * (time - happened)) / LINGERS;
      marks[name](pen, place(thing.kind, thing.item));
    }
    pen.globalAlpha = 1;
    const small = scene.vehicles.length > CROWD * this.camera.zoom;
    for (const order of scene.preparing) marks.preparing(pen, place("order", order));
    for (const order of scene.loaded) {
      if (day.overdue(order, time)) marks.overdue(pen, place("order", order));
      else if (routes || !small) marks.loaded(pen, place("order", order));
    }
    for (const order of [...scene.open].reverse()) {
      const level = Math.floor(day.timeSpent(order, time) * URGENCY.length);
      if (day.overdue(order, time)) marks.overdue(pen, place("order", order));
      else marks.open(pen, place("order", order), Math.min(level, URGENCY.length - 1));
    }
    for (const vehicle of scene.vehicles) {
      const { kind, cargo, point, pause } = vehicle;
      const load = cargo.reduce((total, order) => total + size[order], 0);
      const number = small || day.noun === "task" ? 0 : cargo.length;
      const at = place("vehicle", vehicle.id, this.pixel(point));
      marks.vehicle(pen, at, kind, load / day.types[kind].capacity, number, small ? 3.4 : 8);
      if (pause) marks[pause.name](pen, [at[0] + 8, at[1] - 8]);
    }
  }

  /** Ring some things, one of each kind at most. Their labels point away from each other. */
  pin(things, time) {
    const pins = things.map((thing) => ({ ...thing, at: this.pixel(this.day.pointOf(thing, time)) }));
    pins.sort((a, b) => a.at[1] - b.at[1]);
    const middle = pins.reduce((total, { at }) => total + at[0], 0) / pins.length;
    for (const ring of this.element.querySelectorAll(".pin")) {
      const rank = pins.findIndex(({ kind }) => kind === ring.dataset.kind);
      ring.hidden = rank < 0;
      if (ring.hidden) continue;
      const [x, y] = pins[rank].at;
      ring.style.translate = `${x}px ${y}px`;
      ring.classList.toggle("left", x > LABEL_ROOM && (x < middle || x > this.width - LABEL_ROOM));
      ring.firstElementChild.style.translate = `0 ${17 * (rank - (pins.length - 1) / 2)}px`;
      setText(ring.firstElementChild, pins[rank].label);
    }
  }

  /** The things nearest to a pixel, top one first: several, if they lie on top of each other. */
  thingsAt([x, y]) {
    const gaps = this.things.map(({ at }) => Math.hypot(at[0] - x, at[1] - y));
    const nearest = gaps.reduce((a, b) => Math.min(a, b), REACH);
    const near = this.things.filter((_, i) => gaps[i] <= nearest + 0.5).reverse();
    return [...new Map(near.map((thing) => [thing.kind + thing.item, thing])).values()];
  }
}
