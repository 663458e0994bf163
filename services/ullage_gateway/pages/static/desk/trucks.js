// The trucks, and one truck.

import { path } from "../common/api.js";
import { amount, quantity } from "../common/format.js";
import { h } from "../common/view.js";
import { issueToken } from "./access.js";
import { act, button } from "./acts.js";
import { takeOutOfService } from "./forms.js";
import { editTruck, retire } from "./part-forms.js";
import { card, depotLabel, dotted, facts, gauge, nothing, panel, table, tag, truckLink } from "./parts.js";
import { isAhead, linkTo, mayAct, siteName, state, truckName, when } from "./store.js";
import { editTour } from "./tour-editor.js";
import { tourList } from "./tours.js";

function status(truck) {
  if (!truck.in_service) return tag("Out of service", "bad");
  return state.data.tour.get(truck.tour)?.status === "active" ? tag("Under way", "ok") : tag("Free", "plain");
}

function doing(truck) {
  const tour = state.data.tour.get(truck.tour),
    next = tour?.visits.find(isAhead);
  if (!tour) return truck.site ? `At ${siteName(truck.site)}` : "No tour";
  const words =
    tour.status !== "active"
      ? `Leaves ${when(tour.start, truck.depot)}`
      : !next
        ? `Back ${when(tour.end, truck.depot)}`
        : next.status === "arrived"
          ? `At ${siteName(next.site)}`
          : `To ${siteName(next.site)}, ${when(next.eta, truck.depot)}`;
  return h("a", { href: linkTo({ tour: tour.id }) }, words);
}

export const trucksView = () =>
  card(
    "Trucks",
    button("Add truck", () => editTruck(), { kind: "small" }),
    !state.data.trucks.length
      ? nothing("No trucks yet")
      : table(
          ["Truck", "Status", "Now", "On board", "Carries", "Last position"],
          state.data.trucks.map((truck) =>
            h(
              "tr",
              { key: truck.vehicle },
              h("td", h("strong", truckLink(truck.vehicle))),
              h("td", status(truck)),
              h("td", doing(truck)),
              h(
                "td",
                h(
                  "span.level",
                  gauge((100 * truck.load) / truck.capacity, "info"),
                  `${amount(truck.load)} of ${quantity(truck.capacity)}`,
                ),
              ),
              h("td", dotted(truck.product, depotLabel(truck.depot))),
              h("td.dim", truck.seen ? when(truck.seen, truck.depot) : "No position"),
            ),
          ),
        ),
  );

export function truckPanel(id) {
  const truck = state.data.truck.get(id),
    label = `Truck ${id}`,
    name = truckName(id);
  if (!truck) return panel(label, id, "", nothing("There is no such truck here"));
  const tours = state.data.tours.filter((tour) => tour.vehicle === id);
  return panel(
    label,
    name,
    dotted(truck.name && id, truck.product, depotLabel(truck.depot)),
    h("div.row", status(truck), doing(truck)),
    facts(
      ["On board", quantity(truck.load), `of ${quantity(truck.capacity)}`],
      ["Last position", truck.seen ? when(truck.seen, truck.depot) : "None"],
    ),
    h(
      "div.row",
      truck.in_service
        ? [button("New tour", () => editTour(null, null, id)), button("Out of service", () => takeOutOfService(id))]
        : button("Back in service", () => act("POST", path`vehicles/${id}/in-service`, `${name} is back in service`), {
            kind: "primary",
          }),
      button("Edit", () => editTruck(id)),
      h("a.button", { href: `/driver?${new URLSearchParams({ truck: id })}`, target: "_blank" }, "Driver's page"),
      state.session.token_required && button("Driver's sign-in link", () => issueToken(id)),
    ),
    tours.length > 0 && h("section", h("h3.section-head", "Tours"), tourList(tours)),
    mayAct() &&
      h(
        "div",
        button("Retire truck", () => retire("truck", id, name), { kind: "small" }),
      ),
  );
}
