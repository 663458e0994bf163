// The coming week, by day and truck. A day that is only foreseen can be sent out now, so that its sheets can be printed.

import { ask } from "../common/dialog.js";
import { clock, count, date, number, quantity } from "../common/format.js";
import { stopCount } from "../common/tour.js";
import { h } from "../common/view.js";
import { act, button } from "./acts.js";
import { crewNotes } from "./calendar.js";
import { card, dotted, gauge, loading, sheetsLink, truckLink } from "./parts.js";
import { chosenDepot, driverName, linkTo, state, tankName, truckColour, truckName, zoneOf } from "./store.js";
import { totalOf } from "./tours.js";

/** In a narrower window the days are listed one under another. */
const BOARD_PIXELS = 980;

const dayName = (day) => date(`${day}T12:00Z`, "UTC");
const span = ({ start, end, depot }) => `${clock(start, zoneOf(depot))}–${clock(end, zoneOf(depot))}`;

const showStops = (tour) =>
  ask({
    title: `${truckName(tour.vehicle)}, ${date(tour.start, zoneOf(tour.depot))} ${span(tour)}`,
    body: () => [
      h("p.dim", tour.reason),
      h(
        "ol.lines",
        tour.stops.map((stop) =>
          h(
            "li",
            h("span.dim.time", clock(stop.eta, zoneOf(tour.depot))),
            h("span.grow", dotted(tankName(stop.tank), stop.address)),
            h("span.quantity", quantity(stop.quantity)),
          ),
        ),
      ),
    ],
  });

function chip(tour, withTruck) {
  const words = [
      h("strong", dotted(withTruck && truckName(tour.vehicle), span(tour))),
      h("small", dotted(count(stopCount(tour), "stop"), quantity(totalOf(tour)))),
      tour.driver !== tour.vehicle && h("small", driverName(tour.driver)),
    ],
    style = { "--tone": `var(${truckColour(tour.vehicle)})` };
  return tour.committed
    ? h("a.chip", { href: linkTo({ tour: tour.id }), style }, words)
    : h("button.chip.foreseen", { type: "button", onclick: () => showStops(tour), style }, words);
}

/** Each becomes a pinned tour, checked like one made by hand. One that is refused does not stop the others. */
async function sendOut(tours) {
  const refused = [];
  for (const { vehicle, driver, start, stops } of tours) {
    const body = { vehicle, driver, start, stops: stops.map(({ tank, quantity }) => ({ tank, quantity })) };
    await act("POST", "tours", "The day's tours are made and pinned", { body }).catch((error) =>
      refused.push(`${truckName(vehicle)}: ${error.message}`),
    );
  }
  if (refused.length) throw new Error(`${count(refused.length, "tour")} could not be made. ${refused.join(". ")}`);
}

function heading({ day, tours, tour_hours: used, shift_hours: hours }, isNext) {
  return [
    h("strong", dayName(day)),
    h("p", hours || used ? `${number(used)} of ${number(hours)} h planned` : "No shifts"),
    hours > 0 && gauge((100 * used) / hours, used > 0.9 * hours ? "warn" : "info"),
    crewNotes(day).map((note) => h("p.away", note)),
    h(
      "div.row",
      isNext &&
        button("Send out", () => sendOut(tours.filter((tour) => !tour.committed)), {
          kind: "small",
          title: "Make this day's tours now, and pin them, so that their sheets can be printed",
        }),
      tours.some((tour) => tour.committed && tour.status !== "done") &&
        sheetsLink("Sheets", { day, ...(chosenDepot() && { depot: chosenDepot() }) }, "small"),
    ),
  ];
}

const truckRow = ({ vehicle, in_service: inService }, days) =>
  h(
    "tr",
    { key: vehicle },
    h("th", { scope: "row" }, truckLink(vehicle), !inService && h("p.away", "Out of service")),
    days.map(({ tours }) =>
      h(
        "td",
        tours.filter((tour) => tour.vehicle === vehicle).map((tour) => chip(tour)),
      ),
    ),
  );

function board(days, next) {
  const headings = days.map((one) => h("th", { key: one.day, scope: "col" }, heading(one, one === next)));
  return h(
    "table.week",
    h("thead", h("tr", h("th", { scope: "col" }, "Truck"), headings)),
    h(
      "tbody",
      state.data.trucks.map((truck) => truckRow(truck, days)),
    ),
  );
}

const dayList = (days, next) =>
  h(
    "ul.items.days",
    days.map((one) =>
      h(
        "li",
        { key: one.day },
        heading(one, one === next),
        one.tours.map((tour) => chip(tour, true)),
      ),
    ),
  );

export function weekView() {
  const days = state.extra.week?.days;
  if (!days) return card("Week", null, loading());
  const next = days.find(({ tours }) => tours.some((tour) => !tour.committed));
  const note = next
    ? "Dashed tours are foreseen: each plan may change them."
    : "The last plan foresees no later tours.";
  return card("Week", h("small", note), innerWidth < BOARD_PIXELS ? dayList(days, next) : board(days, next));
}
