// Run-outs, drop size, volume per distance and cost per unit, by day or week.

import {
  amount,
  count,
  currency,
  DAY,
  dayOf,
  distanceUnit,
  inDistanceUnit,
  number,
  precise,
  shortDate,
  unit,
} from "../common/format.js";
import { h } from "../common/view.js";
import { csvLink, loading, nothing } from "./parts.js";
import { timesCard } from "./road-times.js";
import { nowOf, setting, state, zoneOf } from "./store.js";

const WIDTH = 440,
  HEIGHT = 170,
  LEFT = 46,
  RIGHT = 436,
  TOP = 8,
  BOTTOM = 148;
const chosen = { days: 28 };

const sum = (days, name) => days.reduce((total, day) => total + day[name], 0);
const ratio = (above, below) => (above > 0 && below > 0 ? above / below : null);
// Tickets from before Ullage ran the tours have no distance or cost, and would flatter the ratios.
const driven = (days) => days.filter((day) => day.distance_km > 0);

// [title, unit, its value over some days, how to write it, +1 where more is better]
const measures = () => [
  ["Run-outs", "", (days) => sum(days, "run_outs"), number, -1],
  [
    "Cost per unit",
    `${currency()} per ${unit()}`,
    (days) => ratio(sum(driven(days), "cost"), sum(driven(days), "delivered")),
    precise,
    -1,
  ],
  ["Drop size", unit(), (days) => ratio(sum(days, "delivered"), sum(days, "deliveries")), amount, 1],
  [
    "Volume per distance",
    `${unit()} per ${distanceUnit()}`,
    (days) => ratio(sum(driven(days), "delivered"), inDistanceUnit(sum(days, "distance_km"))),
    precise,
    1,
  ],
  [
    "Drop as a share of the tank",
    "%",
    (days) => ratio(100 * sum(days, "delivered"), sum(days, "capacity_visited")),
    number,
    1,
  ],
  ["Delivered", unit(), (days) => sum(days, "delivered"), amount, 0],
];

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 3, 4, 6, 8, 10].find((step) => step * power >= value) * power;
}

function bars(title, periods, value, write, tone) {
  const values = periods.map((period) => value(period.days)),
    highest = Math.max(...values);
  const top = write === number ? 2 * Math.ceil(roundUp(highest || 1) / 2) : roundUp(highest || 1);
  const step = (RIGHT - LEFT) / periods.length,
    y = (level) => BOTTOM - (level / top) * (BOTTOM - TOP);
  const every = Math.ceil(periods.length / 4),
    compact = new Intl.NumberFormat(undefined, { notation: "compact", maximumSignificantDigits: 3 });
  return h(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title },
    [0, top / 2, top].map((level) => [
      h("line.grid", { x1: LEFT, x2: RIGHT, y1: y(level), y2: y(level) }),
      h("text.end", { x: LEFT - 5, y: y(level) + 3 }, compact.format(level)),
    ]),
    periods.map(({ start, running }, index) => [
      values[index] > 0 &&
        h(
          "rect.column",
          {
            class: `${tone} ${running ? "running" : ""}`,
            x: LEFT + (index + 0.15) * step,
            width: 0.7 * step,
            y: y(values[index]),
            height: BOTTOM - y(values[index]),
            rx: 1.5,
          },
          h("title", `${shortDate(start, "UTC")}: ${write(values[index])}${running ? " so far" : ""}`),
        ),
      index % every === 0 &&
        h("text.middle", { x: LEFT + (index + 0.5) * step, y: HEIGHT - 6 }, shortDate(start, "UTC")),
    ]),
  );
}

export function trendsView() {
  const all = state.extra.days,
    span = chosen.days,
    each = span > 60 ? 7 : 1;
  if (!all) return loading();
  if (!all.length) return [h("div.card", nothing("No figures yet", "They begin with the first ticket.")), timesCard()];
  const end = Date.parse(nowOf() ? dayOf(nowOf(), zoneOf()) : all[0].day) + DAY,
    from = end - span * DAY;
  const between = (start, days) =>
    all.filter((day) => (day.time ??= Date.parse(day.day)) >= start && day.time < start + days * DAY);
  const periods = Array.from({ length: span / each }, (_, index) => from + index * each * DAY).map((start) => ({
    start,
    days: between(start, each),
    running: start + each * DAY >= end,
  }));
  const earlier = between(from - span * DAY, span),
    comparable = Date.parse(all.at(-1).day) <= from - span * DAY;
  return [
    h(
      "div.row",
      h(
        "div.choices",
        [7, 28, 91, 364].map((days) =>
          h(
            "button",
            { "aria-pressed": span === days, onclick: setting(chosen, "days", days) },
            count(days / 7, "week"),
          ),
        ),
      ),
      csvLink("days"),
      h("span.dim", `By ${each > 1 ? "week" : "day"}. A tour's distance and cost count once it is over.`),
    ),
    h(
      "div.charts",
      measures().map(([title, label, value, write, better]) => {
        const now = value(between(from, span)),
          before = comparable && value(earlier);
        const change = now != null && before ? Math.round(100 * (now / before - 1)) : 0;
        return h(
          "figure.card.chart",
          h("h2", title),
          h(
            "p.row",
            h("strong.big", now == null ? "–" : write(now)),
            h("span.dim.grow", label),
            change !== 0 &&
              h(
                "span.tag",
                { class: ["bad", "plain", "ok"][1 + Math.sign(change * better)] },
                `${change > 0 ? "+" : "−"}${Math.abs(change)}% on the period before`,
              ),
          ),
          bars(title, periods, value, write, title === "Run-outs" ? "bad" : "info"),
        );
      }),
    ),
    timesCard(),
  ];
}
