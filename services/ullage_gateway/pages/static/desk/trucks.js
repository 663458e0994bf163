// The trucks, and one truck.

import { path } from "../common/api.js";
import { amount, quantity } from "../common/format.js";
import { compartmentTable } from "../common/tour.js";
import { h } from "../common/view.js";
import { issueToken } from "./access.js";
import { act, button } from "./acts.js";
import { addEntry, todaysAbsence } from "./calendar.js";
import { takeOutOfService } from "./forms.js";
import { editDriver, editTruck, retire } from "./part-forms.js";
import { card, depotLabel, dotted, facts, gauge, nothing, panel, table, tag, truckLink } from "./parts.js";
import { isAhead, linkTo, mayAct, siteName, state, truckName, when } from "./store.js";
import { editTour } from "./tour-editor.js";
import { tourList } from "./tours.js";

const products = (truck) => truck.product.replaceAll(";", ", ");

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

const driversCard = () =>
  card(
    "Drivers",
    button("Add driver", () => editDriver(), { kind: "small" }),
    !state.data.network.drivers.length
      ? nothing("No drivers are listed", "Each truck is driven in its own shift. Once a depot lists one, it needs all.")
      : table(
          ["Driver", "Shift", "Trucks", "Rules on hours", ""],
          state.data.network.drivers.map((driver) =>
            h(
              "tr",
              { key: driver.id },
              h(
                "td",
                h("strong", dotted(driver.name || driver.id, depotLabel(driver.depot))),
                " ",
                todaysAbsence(driver),
              ),
              h("td", driver.shift),
              h("td", { "data-label": "Trucks" }, driver.vehicles.map(truckName).join(", ") || "Any"),
              h("td", { "data-label": "Rules" }, driver.rules.toUpperCase() || "None"),
              h(
                "td",
                h(
                  "div.row",
                  button("Away", () => addEntry(driver.id), { kind: "small", name: `away ${driver.id}` }),
                  button("Edit", () => editDriver(driver), { kind: "small", name: `edit ${driver.id}` }),
                  button("Retire", () => retire("driver", driver.id, driver.name || driver.id), {
                    kind: "small",
                    name: `retire ${driver.id}`,
                  }),
                ),
              ),
            ),
          ),
        ),
  );

export const trucksView = () => [trucksCard(), driversCard()];

const trucksCard = () =>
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
              h("td", status(truck), " ", todaysAbsence({ id: truck.vehicle, depot: truck.depot })),
              h("td", doing(truck)),
              h(
                "td",
                h(
                  "span.level",
                  gauge((100 * truck.load) / truck.capacity, "info"),
                  `${amount(truck.load)} of ${quantity(truck.capacity)}`,
                ),
              ),
              h("td", dotted(products(truck), depotLabel(truck.depot))),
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
    dotted(truck.name && id, products(truck), !truck.metered && "no meter", depotLabel(truck.depot)),
    h("div.row", status(truck), doing(truck)),
    facts(
      ["On board", quantity(truck.load), `of ${quantity(truck.capacity)}`],
      ["Last position", truck.seen ? when(truck.seen, truck.depot) : "None"],
      truck.base !== truck.depot && ["Base", siteName(truck.base)],
    ),
    compartmentTable(truck.compartments, truck.sizes),
    h(
      "div.row",
      truck.in_service
        ? [button("New tour", () => editTour(null, id)), button("Out of service", () => takeOutOfService(id))]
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
