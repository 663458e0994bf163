// One tour: why it exists, what it should cost, its stops, and the acts on it.

import { path } from "../common/api.js";
import { distance, duration, HOUR, metered, MINUTE, money, precise, quantity, unit } from "../common/format.js";
import { compartmentTable, fromCompartments, stopNumbers, withBreaks } from "../common/tour.js";
import { h } from "../common/view.js";
import { act, button } from "./acts.js";
import { cancelTour } from "./forms.js";
import { moveStop } from "./offers.js";
import { depotLabel, dotted, facts, loading, nothing, panel, sheetsLink, tag, tankLink } from "./parts.js";
import { driverName, isAhead, isOpen, siteName, state, truckName, when } from "./store.js";
import { enterTicket } from "./ticket-forms.js";
import { editTour } from "./tour-editor.js";
import { approveButton, totalOf } from "./tours.js";
import { CHOICES, TOURS } from "./words.js";

const rest = (tour, { start, end }) =>
  h(
    "li",
    h("span.number.load"),
    h("span.dim.time", when(start, tour.depot)),
    h("div.grow.dim", `Break until ${when(end, tour.depot)}`),
  );

function stop(tour, visit, number) {
  const drop = visit.kind === "drop",
    tank = drop && state.data.tank.get(visit.site);
  const sizes = state.data.truck.get(tour.vehicle)?.sizes;
  const unticketed = drop && visit.status === "done" && visit.delivered == null;
  const waits = visit.arrival ? (Date.parse(visit.eta) - Date.parse(visit.arrival)) / 60000 : 0;
  const late = tour.late.find((entry) => entry.order === visit.order);
  const note = dotted(
    { arrived: "On site", skipped: "Skipped" }[visit.status],
    unticketed && "No ticket yet",
    visit.layover_before && "After a night's rest",
    isAhead(visit) && waits >= 5 && `Waits ${Math.round(waits)} min`,
    visit.order && "Ordered",
    late && `${duration(late.minutes * MINUTE)} late`,
    drop && fromCompartments(visit),
    visit.part_load && `Only ${quantity(visit.quantity)}`,
    isAhead(visit) && visit.on_board != null && `${quantity(visit.on_board)} on board after`,
    visit.dump && "What is left on board",
    isAhead(visit) && tank?.percent != null && `${Math.round(tank.percent)}% now`,
  );
  return h(
    "li",
    { class: visit.status },
    h("span.number", { class: visit.kind }, drop ? number : ""),
    h("span.dim.time", visit.status !== "skipped" && when(visit.eta, tour.depot)),
    h(
      "div.grow",
      h(
        "div.row",
        h("span.grow", drop ? tankLink(visit.site) : `Load at ${siteName(visit.site)}`),
        drop &&
          h(
            "span.quantity",
            visit.delivered == null ? quantity(visit.quantity) : h("strong", `✓ ${metered(visit.delivered)}`),
          ),
      ),
      h(
        "div.row",
        h("small.grow", tank?.address || note),
        tank && visit.status === "pending" && button("Move", () => moveStop(visit.site), { kind: "small" }),
        (unticketed || (drop && tour.status === "active" && isAhead(visit))) &&
          button("Ticket", () => enterTicket(visit.site, tour, visit), {
            kind: "small",
            title: "Enter a ticket that the driver has called in",
          }),
      ),
      tank?.address && h("small", note),
      !drop && visit.compartments.length > 0 && compartmentTable(visit.compartments, sizes),
    ),
  );
}

export function tourPanel(id) {
  const tour = state.data.tour.get(id) ?? state.extra.tour,
    label = `Tour ${id}`;
  if (tour?.id !== id) return panel(label, id, "", loading());
  if (tour.gone) return panel(label, id, "", nothing("There is no such tour"));
  const total = totalOf(tour),
    [pin, pinned] = tour.pinned
      ? ["Unpin", "A new plan may now replace the tour"]
      : ["Pin", "New plans will leave the tour alone"];
  const numbers = stopNumbers(tour.visits, (site) => state.data.tank.get(site)?.place);
  return panel(
    label,
    `${truckName(tour.vehicle)}, ${when(tour.start, tour.depot)}`,
    dotted(id, tour.driver !== tour.vehicle && driverName(tour.driver), depotLabel(tour.depot)),
    h(
      "div.row",
      tag(...TOURS[tour.status]),
      tour.pinned && isOpen(tour) && tag("Pinned", "plain"),
      CHOICES[tour.choice] && tag(...CHOICES[tour.choice]),
      tag(tour.policy, "plain"),
      tour.overtime_hours > 0 && tag(`${duration(tour.overtime_hours * HOUR)} of overtime`, "warn"),
      tour.overruled_by && tag(`Hours overruled by ${tour.overruled_by}`, "warn"),
    ),
    tour.reason && h("p.notice.info", tour.reason),
    tour.changes.map((one) => h("p.notice.warn", h("strong", `Changed ${when(one.time, tour.depot)}. `), one.reason)),
    facts(
      [
        "Expected cost",
        money(tour.expected_cost),
        total > 0 && `${money(tour.expected_cost / total, precise)} per ${unit()}`,
      ],
      ["Quantity", quantity(total)],
      ["Distance", distance(tour.distance_km)],
      ["Back", when(tour.end, tour.depot)],
    ),
    isOpen(tour) &&
      h(
        "div.row",
        approveButton(tour, "primary"),
        button("Edit", () => editTour(tour)),
        button(pin, () => act("POST", path`tours/${id}/${pin.toLowerCase()}`, pinned)),
        button("Cancel tour", () => cancelTour(tour)),
        sheetsLink("Run sheet", { truck: tour.vehicle, tour: id }),
      ),
    h(
      "ol.lines.stops.itinerary",
      withBreaks(tour).map((one) => (one.kind === "break" ? rest(tour, one) : stop(tour, one, numbers.get(one)))),
    ),
  );
}
