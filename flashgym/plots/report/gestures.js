// What the pointer, the wheel and the keyboard do on a map and on the chart.

const CLICK_SLACK = 5; // pixels that the pointer may move in a click
const KEY_STEP = 60; // pixels
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

function listenToMap(replay, pane) {
  const { view } = pane;
  const canvas = view.traffic;
  let held = null;
  let dragged = false;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    [held, dragged] = [[event.clientX, event.clientY], false];
  };
  canvas.onpointermove = canvas.onpointerup = (event) => {
    const { clientX: x, clientY: y, offsetX, offsetY, buttons, pointerType } = event;
    if (!buttons) held = null;
    const points = !held && pointerType !== "touch"; // a tap selects, and leaves no tooltip
    replay.pointer = points ? { pane, at: [offsetX, offsetY], x, y } : null;
    if (!held) return replay.showTip();
    dragged ||= Math.hypot(x - held[0], y - held[1]) > CLICK_SLACK;
    if (!dragged) return;
    replay.pan(view, x - held[0], y - held[1]);
    held = [x, y];
  };
  canvas.onpointerleave = () => {
    replay.pointer = null;
    replay.showTip();
  };
  canvas.onclick = ({ offsetX, offsetY }) => {
    const things = view.thingsAt([offsetX, offsetY]).filter(({ kind }) => kind !== "depot");
    if (dragged || !things.length) return;
    // Where things lie on top of each other, each click takes the next.
    const { kind, item } = pane.found ?? {};
    const current = things.findIndex((thing) => thing.kind === kind && thing.item === item);
    replay.pointer = null;
    replay.pick(pane, things[(current + 1) % things.length]);
  };
  canvas.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // the page scrolls; a pinch counts as Ctrl
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    replay.zoom(view, Math.exp(-pixels / 400), [event.offsetX, event.offsetY]);
  };
  canvas.onkeydown = (event) => {
    const { key } = event;
    const factor = { "+": ZOOM_STEP, "=": ZOOM_STEP, "-": 1 / ZOOM_STEP, 0: 0 }[key];
    if (event.ctrlKey || event.metaKey || event.altKey) return; // those are the browser's
    if (key in ARROWS) replay.pan(view, ...ARROWS[key].map((sign) => sign * KEY_STEP));
    else if (factor !== undefined) replay.zoom(view, factor);
    else if (key === "Escape") replay.pick(pane, null);
    else return;
    event.preventDefault();
  };
}

function listenToChart(replay, canvas) {
  const seek = ({ offsetX }) => {
    const { first, last } = replay;
    replay.seek(first + Math.round(((last - first) * offsetX) / canvas.clientWidth / 1000) * 1000);
  };
  canvas.onclick = seek;
  canvas.onpointermove = (event) => event.buttons && event.pointerType !== "touch" && seek(event);
}
