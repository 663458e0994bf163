// Enters, corrects and voids tickets and loadings.

import { get, path } from "../common/api.js";
import { ask, field, tick } from "../common/dialog.js";
import { dayOf, local, metered, unit } from "../common/format.js";
import { askOnce, newTicketNumber } from "../common/ticket.js";
import { h } from "../common/view.js";
import { act } from "./acts.js";
import { isAhead, nowOf, state, tankName, truckName, when, zoneOf } from "./store.js";
import { tankChoice } from "./tank-picker.js";

export const truckOptions = () => [
  ["", "Not known"],
  ...state.data.trucks.map((truck) => [truck.vehicle, truckName(truck.vehicle)]),
];
const capacityOf = (tank) => state.data.tank.get(tank)?.capacity ?? Infinity;
const quantityField = (value) =>
  field(`Quantity (${unit()})`, "quantity", { type: "number", min: 0, required: true, value });
const gaugeField = (value) =>
  field("Gauge after (%)", "gauge", { type: "number", min: 0, max: 100, value, hint: "If the driver noted it." });
const reasonField = () => field("Reason", "reason", { maxlength: 500 });

/** The form has already queried an unlikely quantity. With no `id`, one is made up. */
export async function sendTicket({ id, ...ticket }, madeUp) {
  const taken = id && (await get(path`tickets/${id}`, { tank: ticket.tank }).catch(() => null));
  if (taken) throw new Error(`ticket ${id} is booked for ${tankName(ticket.tank)} already; correct that one`);
  const body = { type: "delivery", id: id || madeUp, ...ticket, vehicle: ticket.vehicle || null };
  return act("POST", "events", `The ticket for ${tankName(ticket.tank)} is entered`, {
    body,
    query: { confirmed: true, wait: true, timeout: 2 },
  });
}

/** For a stop of a tour, or with no `tour`, for any tank. */
export function enterTicket(tank, tour, visit) {
  const { depot } = state.data.tank.get(tank) ?? tour,
    [madeUp, check] = [newTicketNumber("P"), askOnce()];
  // The screen's clock can lag behind its tours, and a ticket from before the start would not count on this tour.
  const now = Math.max(nowOf(depot), tour ? Date.parse(tour.start) : 0);
  const time = !visit || isAhead(visit) ? now : (visit.leave ?? visit.eta),
    shown = local(time, zoneOf(depot));
  ask({
    title: `Ticket for ${tankName(tank)}`,
    buttons: ["Enter ticket"],
    body: () => [
      h(
        "div.fields",
        quantityField(),
        field("Time", "time", { type: "datetime-local", required: true, value: shown }),
        !tour && field("Truck", "vehicle", { options: truckOptions() }),
        field("Ticket number", "number", { maxlength: 128 }),
        gaugeField(),
      ),
      tick("Filled to its limit", "filled"),
    ],
    submit(values) {
      check(Number(values.quantity), capacityOf(tank), visit?.quantity);
      const ticket = {
        id: values.number.trim(),
        tank,
        vehicle: tour?.vehicle ?? values.vehicle,
        quantity: Number(values.quantity),
        filled: "filled" in values,
        ...(values.gauge && { percent_after: Number(values.gauge) }),
        time: values.time === shown ? new Date(time) : `${values.time}:00`,
      };
      return sendTicket(ticket, madeUp);
    },
  });
}

const trail = ({ revisions, depot }) =>
  revisions.length > 1 &&
  h(
    "ol.lines",
    revisions.map((one) =>
      h(
        "li",
        h("span.dim.time", when(one.booked, depot)),
        h(
          "span.grow",
          one.status === "void"
            ? "Voided"
            : `${metered(one.quantity ?? one.on_board)} ${one.tank ? tankName(one.tank) : ""}`,
          h("small", one.revision > 1 && ` by ${one.by}`, one.reason && `: ${one.reason}`),
        ),
      ),
    ),
  );

export function correctTicket(ticket) {
  const shown = local(ticket.time, zoneOf(ticket.depot)),
    [choice, check] = [tankChoice(ticket.tank), askOnce()];
  const trucks = truckOptions();
  if (ticket.vehicle && !state.data.truck.has(ticket.vehicle)) trucks.push([ticket.vehicle, ticket.vehicle]);
  ask({
    title: `Correct ticket ${ticket.id}`,
    buttons: [ticket.status === "valid" ? "Save correction" : "Restore ticket"],
    body: (redraw) => [
      choice.draw(redraw),
      h(
        "div.fields",
        quantityField(ticket.quantity),
        field("Time", "time", { type: "datetime-local", required: true, value: shown }),
        field("Truck", "vehicle", { options: trucks, value: ticket.vehicle ?? "" }),
        gaugeField(ticket.percent_after),
      ),
      tick("Filled to its limit", "filled", ticket.filled),
      reasonField(),
      trail(ticket),
    ],
    submit(values) {
      const tank = choice.required();
      check(Number(values.quantity), capacityOf(tank));
      const body = {
        tank,
        quantity: Number(values.quantity),
        vehicle: values.vehicle || null,
        filled: "filled" in values,
        percent_after: values.gauge ? Number(values.gauge) : null,
        ...(values.time !== shown && { time: `${values.time}:00` }),
        reason: values.reason,
      };
      return act("PUT", path`tickets/${ticket.id}`, "The ticket is corrected", {
        body,
        query: { tank: ticket.tank, confirmed: true },
      });
    },
  });
}

export const voidTicket = (ticket) =>
  ask({
    title: `Void ticket ${ticket.id}?`,
    kind: "danger",
    buttons: ["Void ticket"],
    body: () => [
      h("p", `${metered(ticket.quantity)} to ${tankName(ticket.tank)} no longer counts, and is reversed for billing.`),
      reasonField(),
    ],
    submit: (body) =>
      act("POST", path`tickets/${ticket.id}/void`, "The ticket is void", { body, query: { tank: ticket.tank } }),
  });

/** The rack's ticket. `day` is the local date. */
export function enterLoading(truck, day) {
  const id = newTicketNumber("L"),
    zone = zoneOf(truck.depot),
    now = nowOf(truck.depot);
  ask({
    title: `Loading of ${truckName(truck.vehicle)}`,
    buttons: ["Enter loading"],
    body: () =>
      h(
        "div.fields",
        field(`Taken on (${unit()})`, "quantity", { type: "number", min: 0, max: truck.capacity, required: true }),
        field("Time", "time", {
          type: "datetime-local",
          required: true,
          value: dayOf(now, zone) === day ? local(now, zone) : `${day}T06:00`,
        }),
      ),
    submit: ({ quantity, time }) =>
      act("POST", "events", "The loading is entered", {
        body: { type: "loading", id, vehicle: truck.vehicle, quantity: Number(quantity), time: `${time}:00` },
        query: { wait: true, timeout: 2 },
      }),
  });
}

export function correctLoading(loading) {
  const name = loading.quantity == null ? "on_board" : "quantity",
    [route, query] = [path`loadings/${loading.id}`, { vehicle: loading.vehicle }];
  ask({
    title: `Correct the loading of ${truckName(loading.vehicle)}`,
    buttons: ["Save correction", "Void loading"],
    body: () => [
      field(`${name === "quantity" ? "Taken on" : "On board after"} (${unit()})`, name, {
        type: "number",
        min: 0,
        value: loading[name],
      }),
      reasonField(),
      trail(loading),
    ],
    submit: ({ reason, [name]: typed }, button) =>
      button === "Void loading"
        ? act("POST", `${route}/void`, "The loading is void", { body: { reason }, query })
        : act("PUT", route, "The loading is corrected", {
            body: { [name]: typed ? Number(typed) : null, reason },
            query,
          }),
  });
}
