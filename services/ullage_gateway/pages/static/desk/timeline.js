// Tours on a timeline, a row for each truck.

import { clock, cost, count, DAY, HOUR, hoursBetween, quantity, weekday } from "../common/format.js";
import { stopCount } from "../common/tour.js";
import { cached, h } from "../common/view.js";
import { dotted, nothing, truckLink } from "./parts.js";
import { isAhead, isOpen, linkTo, nowOf, place, siteName, state, truckColour, when, zoneOf } from "./store.js";
import { TOURS } from "./words.js";

const span = (tour) => [Date.parse(tour.start), Date.parse(tour.end ?? tour.start)];
const wasDriven = (tour) => tour.status !== "cancelled" || tour.stops.some((stop) => stop.status === "done");

function bar(tour, left, picked) {
  const [start, end] = span(tour),
    stops = count(stopCount(tour), "stop");
  const within = (time) => `${(100 * (Date.parse(time) - start)) / Math.max(1, end - start)}%`;
  const summary = dotted(
    `${when(start, tour.depot)}–${when(end, tour.depot)}`,
    TOURS[tour.status][0],
    stops,
    cost(tour.expected_cost),
  );
  return h(
    "a.bar",
    {
      key: tour.id,
      class: tour.status,
      href: linkTo({ tour: tour.id }),
      title: `${summary}\n${tour.reason}`,
      "aria-label": `Tour ${tour.id}`,
      "aria-current": tour.id === picked ? "true" : null,
      style: {
        left: `${left(start)}%`,
        width: `${left(end) - left(start)}%`,
        "--tone": `var(${truckColour(tour.vehicle)})`,
      },
    },
    h(
      "span",
      dotted(
        tour.status === "proposed" && "To approve",
        stops,
        cost(tour.expected_cost),
        tour.pinned && isOpen(tour) && "pinned",
      ),
    ),
    tour.visits
      .filter((visit) => visit.eta && visit.status !== "skipped")
      .map((visit) =>
        h("i", {
          class: `${visit.kind} ${isAhead(visit) ? "ahead" : ""}`,
          style: { left: within(visit.eta) },
          title: dotted(
            when(visit.eta, tour.depot),
            siteName(visit.site),
            visit.kind === "load" ? "load" : quantity(visit.delivered ?? visit.quantity),
          ),
        }),
      ),
  );
}

/** Thousands of stops are laid out again only when they can have changed, not at each key or scroll. */
export const timeline = (daysBack) =>
  cached(lanes, { data: state.data, now: nowOf(), address: location.hash, daysBack });

function lanes({ data: { trucks }, now, daysBack }) {
  const zone = zoneOf(),
    picked = place().tour;
  if (!trucks.length) return nothing("No trucks yet", "Add one under Trucks.");
  if (!now) return nothing("The clock has not started", "It starts with the first tick event.");
  const tours = state.data.tours.filter(
    (tour) => isOpen(tour) || (wasDriven(tour) && span(tour)[1] > now - daysBack * DAY),
  );
  const from = Math.floor(Math.min(now - HOUR, ...tours.map((tour) => span(tour)[0])) / HOUR) * HOUR - HOUR / 2;
  const to = Math.min(
    now + 7 * DAY,
    Math.ceil(Math.max(from + 12 * HOUR, now + HOUR, ...tours.map((tour) => span(tour)[1])) / HOUR) * HOUR + HOUR / 2,
  );
  const left = (time) => (100 * (time - from)) / (to - from);
  const every = [1, 2, 3, 6, 12].find((hours) => (to - from) / HOUR / hours <= 14) ?? 24;
  const marks = hoursBetween(from, to, zone).filter(([, hour]) => hour % every === 0);
  const at = (time) => ({ style: { left: `${left(time)}%` } });
  const showNow = (element) => element.scrollTo(element.querySelector(".now").offsetLeft - element.clientWidth / 4, 0);
  return h(
    "div.timeline",
    { key: "timeline", mount: showNow },
    h(
      "div.lanes",
      h(
        "div.lane.axis",
        h("strong", "Tours"),
        h(
          "div.track",
          marks.map(([time, hour]) =>
            h("span", at(time), hour ? clock(time, zone).replace(":00\u00a0", "") : h("strong", weekday(time, zone))),
          ),
        ),
      ),
      h(
        "div.rules",
        marks.map(([time]) => h("i", at(time))),
        h("i.now", at(now)),
      ),
      trucks.map((truck) =>
        h(
          "div.lane",
          { key: truck.vehicle },
          truckLink(truck.vehicle),
          h(
            "div.track",
            !truck.in_service && h("small", "Out of service"),
            tours.filter((tour) => tour.vehicle === truck.vehicle).map((tour) => bar(tour, left, picked)),
          ),
        ),
      ),
    ),
  );
}
