// Tickets and loadings that wait for a dispatcher, or that were set aside: let them count, correct or discard them.

import { path } from "../common/api.js";
import { ask, field } from "../common/dialog.js";
import { metered, sentence, unit } from "../common/format.js";
import { askOnce, isPossible } from "../common/ticket.js";
import { h } from "../common/view.js";
import { act, button } from "./acts.js";
import { dotted, tankLink, truckLink } from "./parts.js";
import { state, tankName, truckName, when } from "./store.js";
import { tankChoice } from "./tank-picker.js";

/** The ticket or loading that a reject holds, if it can be read. */
export function bookingOf(reject) {
  try {
    const event = JSON.parse(reject.event);
    const complete = (event.type === "delivery" ? event.tank : event.type === "loading") && Date.parse(event.time);
    return complete ? event : null;
  } catch {
    return null;
  }
}

const capacityOf = (tank) => state.data.tank.get(tank)?.capacity ?? Infinity;
const resubmit = (id, body) =>
  act("POST", path`rejects/${id}/resubmit`, "It counts now", { body, query: { wait: true, timeout: 2 } });

function correct(id, ticket, reason) {
  const [choice, check] = [tankChoice(state.data.tank.has(ticket.tank) ? ticket.tank : null), askOnce()];
  ask({
    title: `Correct the ticket for ${tankName(ticket.tank)}`,
    buttons: ["Save and let it count"],
    body: (redraw) => [
      h("p.notice.warn", sentence(reason)),
      choice.draw(redraw),
      h(
        "div.fields",
        field(`Quantity (${unit()})`, "quantity", { type: "number", min: 0, required: true, value: ticket.quantity }),
        field("Ticket number", "number", {
          value: ticket.id,
          maxlength: 128,
          hint: "Under a number that this tank has already, it replaces that ticket.",
        }),
      ),
    ],
    submit({ quantity, number }) {
      const tank = choice.required();
      check(Number(quantity), capacityOf(tank));
      return resubmit(id, { ...ticket, tank, quantity: Number(quantity), id: number.trim() || null });
    },
  });
}

const discard = (id, words) =>
  ask({
    title: "Discard it?",
    kind: "danger",
    buttons: ["Discard"],
    body: () => h("p", `${words} is then never counted or billed. What is booked already stays as it is.`),
    submit: () => act("DELETE", path`rejects/${id}`, "It is discarded"),
  });

/** `booking` has the fields of the event, and `id` is the reject's. */
export function reviewButtons(id, booking, reason, { waiting = true } = {}) {
  const amount = metered(booking.quantity ?? booking.on_board),
    small = (label, work) => button(label, work, { kind: "small", name: `${label} ${id}` });
  return [
    waiting &&
      isPossible(booking.quantity ?? 0, capacityOf(booking.tank)) &&
      small(reason.includes("booked before") ? "Replace the booked one" : "Let it count", () => resubmit(id)),
    booking.tank && small("Correct", () => correct(id, booking, reason)),
    small("Discard", () => discard(id, `${amount} for ${booking.tank ? tankName(booking.tank) : "the truck"}`)),
  ];
}

export function reviewItem(reject) {
  const booking = bookingOf(reject);
  return h(
    "li",
    { key: reject.id },
    h(
      "div.grow",
      h(
        "p",
        h("strong", metered(booking.quantity ?? booking.on_board)),
        booking.tank ? [" to ", tankLink(booking.tank)] : [" loaded on ", truckLink(booking.vehicle)],
      ),
      h(
        "small",
        dotted(
          when(booking.time, reject.depot),
          booking.id && `No. ${booking.id}`,
          booking.tank && booking.vehicle && truckName(booking.vehicle),
        ),
      ),
      h("p.dim", sentence(reject.reason.split(", so ")[0])),
      h("div.row", reviewButtons(reject.id, booking, reject.reason, { waiting: reject.service === "review" })),
    ),
  );
}
