// A tank's readings and deliveries so far, and the forecast with its 90% band.

import { DAY, hoursBetween, quantity, shortDate } from "../common/format.js";
import { h } from "../common/view.js";
import { voidReading } from "./forms.js";
import { nothing } from "./parts.js";
import { mayAct, when, zoneOf } from "./store.js";
import { READINGS } from "./words.js";

const WIDTH = 360,
  HEIGHT = 200,
  LEFT = 34,
  RIGHT = 354,
  TOP = 16,
  BOTTOM = 178;
/** With more readings than this, they show as a line alone. */
const MOST_DOTS = 90;
/** With fewer in sight, the readings are from a gauge, and the tickets say more. */
const MOST_GAUGE_READINGS = 4;

/**
 * For a tank with no sensor: the level that its tickets imply, as [time, level]. A fill or the driver's gauge fixes it,
 * and between two such points the usage is taken as even.
 */
function impliedLevels(tank, tickets) {
  const full = (tank.capacity * tank.fill_limit) / 100,
    points = [];
  let start = null,
    partial = [];
  for (const ticket of [...tickets, { time: tank.as_of, quantity: 0, level_after: tank.level }]) {
    const { quantity, level_before: read } = ticket,
      time = Date.parse(ticket.time);
    const after = ticket.level_after ?? (ticket.filled ? full : read == null ? null : read + quantity);
    if (after == null) {
      partial.push([time, quantity]);
      continue;
    }
    if (start) {
      const used = partial.reduce((sum, [, added]) => sum + added, start[1] - (after - quantity));
      let [, level] = start;
      for (const [at, added] of partial) {
        const gone = (used * (at - start[0])) / (time - start[0] || 1);
        points.push([at, level - gone], [at, (level += added) - gone]);
      }
    }
    points.push([time, after - quantity], (start = [time, after]));
    partial = [];
  }
  return points;
}

/** Cuts a line off at the left edge of the chart. */
function since(points, from) {
  const first = points.findIndex(([time]) => time >= from);
  if (first <= 0) return first ? [] : points;
  const [[t0, y0], [t1, y1]] = points.slice(first - 1);
  return [[from, y0 + ((y1 - y0) * (from - t0)) / (t1 - t0)], ...points.slice(first)];
}

export function tankChart({ tank, journal, forecast }) {
  const times = [...journal.readings, ...journal.tickets]
    .map((one) => one.time)
    .concat(forecast.times)
    .map(Date.parse);
  if (!times.length) return nothing("No readings or tickets yet", "The level is unknown until the first arrives.");
  const now = Date.parse(tank.as_of),
    to = Math.max(...times) + 1,
    zone = zoneOf(tank.depot);
  const from = Math.max(Math.min(...times, now - DAY), now - Math.max(7 * DAY, 3 * (to - now)));
  const inSight = (one) => Date.parse(one.time) >= from;
  const x = (time) => +(LEFT + ((new Date(time) - from) / (to - from)) * (RIGHT - LEFT)).toFixed(1);
  const y = (level) => +(BOTTOM - Math.max(0, Math.min(1.04, level / tank.capacity)) * (BOTTOM - TOP)).toFixed(1);
  const atPercent = (percent) => y((tank.capacity * percent) / 100);
  const across = (kind, percent) =>
    h("line", { class: kind, x1: LEFT, x2: RIGHT, y1: atPercent(percent), y2: atPercent(percent) });
  const upright = (kind, time) => h("line", { class: kind, x1: x(time), x2: x(time), y1: TOP, y2: BOTTOM });
  const curve = (levels) => levels.map((level, index) => `${x(forecast.times[index])},${y(level)}`);
  const readings = journal.readings.filter(inSight),
    used = readings.filter((one) => one.status === "used");
  const implied = used.length < MOST_GAUGE_READINGS ? since(impliedLevels(tank, journal.tickets), from) : [];
  const told = (reading) => ({
    onclick: mayAct() && reading.status !== "voided" && (() => voidReading(tank, reading)),
    transform: `translate(${x(reading.time)} ${y(reading.level)})`,
  });
  const title = (reading) =>
    h("title", `${when(reading.time, tank.depot)}: ${quantity(reading.level)}. ${READINGS[reading.status]}`);
  const midnight = hoursBetween(from, from + 2 * DAY, zone).find(([, hour]) => hour === 0)?.[0] ?? from;
  const step = Math.ceil((to - from) / DAY / 5) * DAY;
  const days = [0, 1, 2, 3, 4].map((index) => midnight + index * step).filter((time) => x(time) < RIGHT - 18);

  return h(
    "figure.chart",
    h(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": "Readings and forecast" },
      [0, 25, 50, 75, 100].map((percent) => [
        across("grid", percent),
        h("text.end", { x: LEFT - 4, y: atPercent(percent) + 3 }, `${percent}%`),
      ]),
      days.map((time) => [
        upright("grid", time),
        h("text.middle", { x: x(time), y: HEIGHT - 7 }, shortDate(time + DAY / 2, zone)),
      ]),
      across("refill", tank.refill_point),
      h("polygon.band", { points: [...curve(forecast.p95), ...curve(forecast.p05).reverse()].join(" ") }),
      h("polyline.forecast", { points: curve(forecast.p50).join(" ") }),
      upright("now", now),
      h("text.middle", { x: x(now), y: TOP - 5 }, "now"),
      tank.eta && x(tank.eta) <= RIGHT && upright("eta", Math.max(now, Date.parse(tank.eta))),
      h("polyline.implied", { points: implied.map(([time, level]) => `${x(time)},${y(level)}`).join(" ") }),
      h("polyline.level", { points: used.map((one) => `${x(one.time)},${y(one.level)}`).join(" ") }),
      used.length <= MOST_DOTS && used.map((one) => h("circle.reading", { r: 2.2, ...told(one) }, title(one))),
      readings
        .filter((one) => one.status !== "used")
        .map((one) => h("path.rejected", { d: "M-3-3l6 6m0-6l-6 6", ...told(one) }, title(one))),
      journal.tickets
        .filter(inSight)
        .map((one) =>
          h(
            "path.ticket",
            { d: `M${x(one.time)} ${BOTTOM - 9}l5 9h-10z` },
            h("title", `${when(one.time, tank.depot)}: ${quantity(one.quantity)} delivered`),
          ),
        ),
    ),
    h(
      "figcaption",
      [
        ...(implied.length > 1 ? [["implied", "Level by the tickets"]] : []),
        ...(readings.length
          ? [
              ["level", "Readings"],
              ["rejected", "Rejected"],
            ]
          : []),
        ["ticket", "Delivery"],
        ["band", "Forecast, 90% band"],
        ["refill", "Refill point"],
      ].map(([kind, label]) => h("span", h("i", { class: `key-${kind}` }), label)),
    ),
  );
}
