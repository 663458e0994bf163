// The coming week, by day and truck. A day that is only foreseen can be sent out now, so that its sheets can be printed.

import { ask } from "../common/dialog.js";
import { clock, count, date, number, quantity } from "../common/format.js";
import { h } from "../common/view.js";
import { act, button } from "./acts.js";
import { card, dotted, gauge, loading, sheetsLink, truckLink } from "./parts.js";
import { chosenDepot, linkTo, state, tankName, truckColour, truckName, zoneOf } from "./store.js";
import { totalOf } from "./tours.js";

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

function chip(tour) {
  const words = [
      h("strong", span(tour)),
      h("small", dotted(count(tour.stops.length, "drop"), quantity(totalOf(tour)))),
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
  return h(
    "th",
    { key: day, scope: "col" },
    h("strong", dayName(day)),
    h("p", hours || used ? `${number(used)} of ${number(hours)} h` : "No shifts"),
    hours > 0 && gauge((100 * used) / hours, used > 0.9 * hours ? "warn" : "info"),
    h(
      "div.row",
      isNext &&
        button("Send out", () => sendOut(tours.filter((tour) => !tour.committed)), {
          kind: "small",
          title: "Make this day's tours now, and pin them",
        }),
      tours.some((tour) => tour.committed && tour.status !== "done") &&
        sheetsLink("Sheets", { day, ...(chosenDepot() && { depot: chosenDepot() }) }, "small"),
    ),
  );
}

export function weekView() {
  const days = state.extra.week?.days;
  if (!days) return card("Week", null, loading());
  const next = days.find(({ tours }) => tours.some((tour) => !tour.committed));
  const note = next
    ? "Dashed tours are foreseen: each plan may change them."
    : "The last plan foresees no later tours.";
  return card(
    "Week",
    h("small", note),
    h(
      "div.table",
      h(
        "table.week",
        h(
          "thead",
          h(
            "tr",
            h("th", { scope: "col" }, "Truck"),
            days.map((one) => heading(one, one === next)),
          ),
        ),
        h(
          "tbody",
          state.data.trucks.map(({ vehicle }) =>
            h(
              "tr",
              { key: vehicle },
              h("th", { scope: "row" }, truckLink(vehicle)),
              days.map(({ tours }) => h("td", tours.filter((tour) => tour.vehicle === vehicle).map(chip))),
            ),
          ),
        ),
      ),
    ),
  );
}
