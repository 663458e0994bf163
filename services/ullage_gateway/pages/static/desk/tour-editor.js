// Edits the stops that a tour has still to make, or makes a new tour. Ullage adds the loads and checks the result.

import { path } from "../common/api.js";
import { ask, field, tick } from "../common/dialog.js";
import { local, rounded, unit } from "../common/format.js";
import { h } from "../common/view.js";
import { act } from "./acts.js";
import { go, isAhead, state, tankName, truckName, zoneOf } from "./store.js";
import { tankPicker } from "./tank-picker.js";

const dropsAhead = (tour) => tour.visits.filter((visit) => visit.kind === "drop" && isAhead(visit));

function stopRow(stops, stop, index, redraw) {
  const name = tankName(stop.tank);
  const change = (label, sign, to, disabled) =>
    h(
      "button.small",
      {
        type: "button",
        "aria-label": `${label} ${name}`,
        title: label,
        disabled,
        onclick() {
          stops.splice(index, 1);
          if (to != null) stops.splice(to, 0, stop);
          redraw();
        },
      },
      sign,
    );
  return h(
    "li",
    { key: stop.key },
    h("span.number", index + 1),
    h("strong.grow", name),
    h("input", {
      type: "number",
      min: 0,
      step: "any",
      placeholder: "Fill",
      "aria-label": `Quantity for ${name}`,
      value: stop.typed,
      oninput: (event) =>
        Object.assign(stop, {
          typed: event.target.value,
          quantity: event.target.value ? Number(event.target.value) : null,
        }),
    }),
    h("small", unit()),
    change("Move up", "↑", index - 1, index === 0),
    change("Move down", "↓", index + 1, index === stops.length - 1),
    change("Remove", "×"),
  );
}

/** With no tour, it makes one. */
export function editTour(tour, vehicle) {
  const depot = tour?.depot,
    begun = tour?.status === "active";
  const trucks = state.data.trucks.filter(
    (truck) => truck.vehicle === tour?.vehicle || (truck.in_service && (!depot || truck.depot === depot)),
  );
  if (!trucks.length) throw new Error("no truck is in service");
  const first = trucks.find((one) => one.vehicle === (tour?.vehicle ?? vehicle)) ?? trucks[0];
  const start = tour ? local(tour.start, zoneOf(depot)) : "";
  let truck = first,
    keys = 0;
  const stops = (tour ? dropsAhead(tour) : []).map(({ site, quantity, always_fill, at_least }) => ({
    key: keys++,
    tank: site,
    quantity,
    typed: rounded(quantity),
    always_fill,
    at_least,
    planned: true,
  }));
  const add = (tank) => stops.push({ key: keys++, tank: tank.tank, typed: "" });
  const fits = (tank) => tank.depot === truck.depot && !stops.some((stop) => stop.tank === tank.tank);
  const picker = tankPicker("Add a stop", () => state.data.tanks.filter(fits), add);
  const drivers = () => state.data.network.drivers.filter((driver) => driver.depot === truck.depot);

  ask({
    title: tour ? `Edit the tour of ${truckName(tour.vehicle)}` : "New tour",
    kind: "wide",
    buttons: ["Save tour"],
    body: (redraw) => [
      !begun &&
        h(
          "div.fields",
          field("Truck", "vehicle", {
            value: first.vehicle,
            options: trucks.map((one) => [one.vehicle, truckName(one.vehicle)]),
            onchange(event) {
              truck = trucks.find((one) => one.vehicle === event.target.value);
              redraw();
            },
          }),
          drivers().length > 0 &&
            field("Driver", "driver", {
              options: [
                ["", tour ? "As planned" : "Whoever is free"],
                ...drivers().map((one) => [one.id, one.name || one.id]),
              ],
            }),
          field("Start", "start", {
            type: "datetime-local",
            value: start,
            hint: !tour && "Empty: as soon as the truck is free.",
          }),
        ),
      h(
        "ol.lines.editing",
        stops.map((stop, index) => stopRow(stops, stop, index, redraw)),
      ),
      picker(redraw),
      tick("Allow it outside the shift and the calendar", "overrule", Boolean(tour?.overruled_by)),
      h("small", "Loads are put in where they are needed. Saving pins the tour."),
    ],
    async submit(values) {
      // The driver may have made a stop while this was open, and must not be sent there again.
      const ahead = tour && dropsAhead(state.data.tour.get(tour.id) ?? tour).map((visit) => visit.site);
      const wanted = stops.filter((stop) => !stop.planned || ahead.includes(stop.tank));
      if (!wanted.length) throw new Error("a tour needs at least one stop");
      const body = {
        stops: wanted.map(({ tank, quantity, always_fill, at_least }) => ({ tank, quantity, always_fill, at_least })),
        vehicle: truck.vehicle,
        driver: values.driver || null,
        start: values.start && values.start !== start ? `${values.start}:00` : null,
        revision: tour?.revision,
        overrule: "overrule" in values,
      };
      const verdict = await act(
        tour ? "PUT" : "POST",
        tour ? path`tours/${tour.id}` : "tours",
        "The tour is saved and pinned",
        { body },
      );
      if (verdict.tour) go({ tour: verdict.tour });
    },
  });
}
