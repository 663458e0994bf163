// The acts that ask something first.

import { newId, path } from "../common/api.js";
import { ask, field, tick } from "../common/dialog.js";
import { count, local, quantity, unit } from "../common/format.js";
import { h } from "../common/view.js";
import { act } from "./acts.js";
import { chosenDepot, isAhead, nowOf, state, tankName, truckName, when, zoneOf } from "./store.js";
import { tankPicker } from "./tank-picker.js";

/** The gateway reads a time with no zone in the depot's. */
const timeFrom = (typed) => (typed ? `${typed}:00` : null);

export const replan = () =>
  act("POST", "replan", "Planning has begun. Begun and pinned tours stay.", { query: { depot: chosenDepot() } });

export function placeOrder(tank) {
  const picker = tankPicker(
    "Tank",
    () => state.data.tanks,
    (picked) => (tank = picked.tank),
  );
  const change = (redraw) => () => {
    tank = null;
    redraw();
  };
  ask({
    title: "Call-in order",
    buttons: ["Place order"],
    body: (redraw) => [
      tank
        ? h(
            "div.notice.info.row",
            { key: "picked" },
            h("strong.grow", tankName(tank)),
            h("button.small", { type: "button", onclick: change(redraw) }, "Change"),
          )
        : picker(redraw),
      field(`Quantity (${unit()})`, "quantity", { type: "number", min: 0, placeholder: "Fill the tank" }),
      h(
        "div.fields",
        field("Not before", "earliest", { type: "datetime-local" }),
        field("By", "latest", { type: "datetime-local" }),
      ),
    ],
    submit(values) {
      if (!tank) throw new Error("choose a tank");
      const body = {
        tank,
        quantity: values.quantity || null,
        earliest: timeFrom(values.earliest),
        latest: timeFrom(values.latest),
      };
      return act("POST", "orders", `The order for ${tankName(tank)} is placed`, { body });
    },
  });
}

export const holdTank = (id) =>
  ask({
    title: `Put ${tankName(id)} on hold`,
    buttons: ["Put on hold"],
    body: () => [
      h("p", "It comes off its tours, and gets nothing until it is released."),
      field("Reason", "reason", { maxlength: 500 }),
    ],
    submit: (body) => act("POST", path`tanks/${id}/hold`, `${tankName(id)} is on hold`, { body }),
  });

export const takeOutOfService = (id) =>
  ask({
    title: `Take ${truckName(id)} out of service`,
    kind: "danger",
    buttons: ["Take out of service"],
    body: () => [
      h("p", "Its tours are cancelled, and the depot is planned again."),
      field("Reason", "reason", { maxlength: 500 }),
    ],
    submit: (body) => act("POST", path`vehicles/${id}/out-of-service`, `${truckName(id)} is out of service`, { body }),
  });

export const voidReading = (tank, reading) =>
  ask({
    title: "Void this reading?",
    kind: "danger",
    buttons: ["Void reading"],
    body: () =>
      h(
        "p",
        `${tankName(tank.tank)} is estimated again as if ${quantity(reading.level)} at ${when(reading.time, tank.depot)} had never been read.`,
      ),
    submit: () => act("POST", path`tanks/${tank.tank}/void`, "The reading is voided", { body: { time: reading.time } }),
  });

export const cancelTour = (tour) =>
  ask({
    title: `Cancel the tour of ${truckName(tour.vehicle)}?`,
    kind: "danger",
    buttons: ["Cancel tour"],
    body: () =>
      h(
        "p",
        `${count(tour.stops.filter(isAhead).length, "tank")} will wait for the next plan.`,
        tour.status === "active" && " The truck is under way: tell its driver.",
      ),
    submit: () => act("POST", path`tours/${tour.id}/cancel`, "The tour is cancelled"),
  });

export function enterTicket(tour, visit) {
  const id = newId(),
    time = isAhead(visit) ? nowOf(tour.depot) : (visit.leave ?? visit.eta);
  const shown = local(time, zoneOf(tour.depot));
  ask({
    title: `Ticket for ${tankName(visit.site)}`,
    buttons: ["Enter ticket"],
    body: () => [
      h(
        "div.fields",
        field(`Quantity (${unit()})`, "quantity", { type: "number", min: 0, required: true }),
        field("Time", "time", { type: "datetime-local", required: true, value: shown }),
        field("Gauge after (%)", "gauge", { type: "number", min: 0, max: 100, hint: "If the driver noted it." }),
      ),
      tick("Filled to its limit", "filled"),
    ],
    submit: (values) =>
      act("POST", "events", "The ticket is entered", {
        body: {
          type: "delivery",
          id,
          tank: visit.site,
          vehicle: tour.vehicle,
          quantity: Number(values.quantity),
          filled: "filled" in values,
          ...(values.gauge && { percent_after: Number(values.gauge) }),
          time: values.time === shown ? new Date(time) : timeFrom(values.time),
        },
      }),
  });
}
