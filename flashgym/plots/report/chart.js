// The chart above the slider.

const TICK_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440];

/** The hours, and each pane's backlog and events, which show where to look. */
function drawChart(canvas, panes, start, end) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const pen = freshPen(canvas, width, height);
  const [top, floor] = [16, height - 25];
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
  const name = count === "open" ? "open orders" : "tasks under way";
  const events = EVENTS.filter((each) => panes.some(({ day }) => day.eventNames.has(each)));
  let ticks = events.length ? `; a tick for each ${events.join(" or ")} order` : "";
  if (panes.some(({ day }) => day.incidents.length)) ticks = "; a tick for each event";
  pen.fillText(name + ticks, 0, 11);
  panes.forEach(({ day, colour }, side) => {
    pen.fillStyle = colour;
    for (const time of day.eventTimes) {
      pen.fillRect((width * (time - start)) / (end - start) - 0.75, floor + 2 + 5 * side, 1.5, 4);
    }
  });
}
