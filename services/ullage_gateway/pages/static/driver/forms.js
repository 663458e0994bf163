// Tickets, loadings and stops that could not be served.

import { ask, field, tick } from "../common/dialog.js";
import { quantity, rounded, unit } from "../common/format.js";
import { askOnce, SLACK } from "../common/ticket.js";
import { h } from "../common/view.js";
import { corrected, discard } from "./outbox.js";
import { sum } from "./progress.js";
import { enter, now, state } from "./truck.js";

const FULL = "Send: tank is full",
  PART = "Send: not full";
const REASONS = ["No access", "Site closed", "Customer refused", "Tank already full", "Not safe", "Truck empty"];
/** Another truck would fare no better today. */
const NOT_TODAY = REASONS.slice(0, -1);

const amountField = (label, value) =>
  field(`${label} (${unit()})`, "quantity", {
    type: "number",
    inputmode: "decimal",
    min: 0,
    required: true,
    value,
    class: "amount",
    onfocus: (event) => event.target.select(),
  });

function gaugeField({ site }, value) {
  const { instruction } = state.work,
    hint =
      instruction?.tank === site && instruction.read_gauge ? "Please read it, unless the tank is full." : "Optional.";
  return field("Gauge after (%)", "gauge", { type: "number", inputmode: "decimal", min: 0, max: 100, hint, value });
}
const gaugeOf = (values) => values.gauge && { percent_after: Number(values.gauge) };

/** The quantity is typed from the meter. `earlier` is the event that this one corrects, and `then` gets what was typed. */
function askTicket(title, about, expected, earlier, then, { numbered = true } = {}) {
  const { vehicle, places } = state.work,
    most = Math.min(vehicle.capacity, places[about.site]?.capacity ?? Infinity);
  const check = askOnce();
  ask({
    title,
    buttons: [FULL, PART],
    body: () => [
      amountField("Pumped", earlier?.quantity),
      gaugeField(about, earlier?.percent_after),
      h(
        "details",
        h("summary", numbered ? "Ticket number, gauge before" : "Gauge before"),
        numbered && field("Ticket number", "number", { maxlength: 128 }),
        field("Gauge before (%)", "before", {
          type: "number",
          inputmode: "decimal",
          min: 0,
          max: 100,
          value: earlier?.percent_before,
        }),
      ),
    ],
    submit(values, button) {
      const pumped = Number(values.quantity);
      if (pumped > SLACK * most)
        throw new Error(
          `that is more than the ${most === vehicle.capacity ? "truck" : "tank"} holds: ${quantity(most)}`,
        );
      check(pumped, most, expected);
      then({
        quantity: pumped,
        filled: button === FULL,
        ...gaugeOf(values),
        ...(values.before && { percent_before: Number(values.before) }),
        ...(values.number?.trim() && { id: values.number.trim() }),
      });
    },
  });
}

/** `about` is the visit's key with the place's name. `refused` is an entry that this one takes the place of. */
export const enterTicket = (about, expected, refused) =>
  askTicket(`Ticket for ${about.name}`, about, expected, refused?.event, (typed) => {
    const asBefore = refused && Date.parse(refused.event.time) <= now() && { time: refused.event.time };
    enter({ type: "delivery", tank: about.site, ...typed, ...asBefore }, about);
    if (refused && refused.event.id !== typed.id) discard(refused);
  });

/** It may have reached the office, so it is amended there and not replaced. */
export const correctTicket = (entry) =>
  askTicket(
    `Correct the ticket for ${entry.name}`,
    entry,
    null,
    corrected(entry),
    (typed) => enter({ type: "correction", ticket: entry.event.id, tank: entry.site, ...typed }, { name: entry.name }),
    { numbered: false },
  );

export function enterLoading(about, expected) {
  const { capacity } = state.work.vehicle;
  ask({
    title: "Loading",
    buttons: ["Send loading"],
    body: () => amountField("Now on board", Math.round(expected ?? capacity)),
    submit(values) {
      if (Number(values.quantity) > SLACK * capacity)
        throw new Error(`that is more than the truck holds: ${quantity(capacity)}`);
      enter({ type: "loading", on_board: Math.min(capacity, Number(values.quantity)) }, about);
    },
  });
}

/** For a truck with no meter: which of these compartments went in. */
export const enterWholeTicket = (about, offered) =>
  ask({
    title: `Ticket for ${about.name}`,
    buttons: ["Send ticket"],
    body: () => [
      h("p.dim", "Tick the compartments that you emptied."),
      h(
        "div.reasons",
        offered.map((one) => tick(`Compartment ${one.number}: ${quantity(one.quantity)}`, one.number)),
      ),
      gaugeField(about),
    ],
    submit(values) {
      const emptied = offered.filter((one) => one.number in values);
      if (!emptied.length) throw new Error("tick at least one, or go back and choose Could not deliver");
      const compartments = emptied.map((one) => one.number);
      enter({ type: "delivery", tank: about.site, quantity: sum(emptied), compartments, ...gaugeOf(values) }, about);
    },
  });

/** For a truck that loads to order: what each compartment now holds. */
export function enterCompartments(about, expected) {
  const { sizes, capacity, product } = state.work.vehicle;
  const all = (sizes.length ? sizes : [capacity]).map((size, index) => ({
    size,
    number: index + 1,
    ...expected.find((one) => one.number === index + 1),
  }));
  const options = product.split(";").map((name) => [name, name]);
  ask({
    title: "Loading",
    buttons: ["Send loading"],
    body: () =>
      all.map((one) =>
        h(
          "div.row.compartment",
          field(`Compartment ${one.number}`, `product ${one.number}`, { options, value: one.product ?? options[0][0] }),
          field(`Holds (${unit()})`, `quantity ${one.number}`, {
            type: "number",
            inputmode: "decimal",
            min: 0,
            max: one.size,
            value: one.quantity && rounded(one.quantity),
            "aria-label": `Compartment ${one.number} holds (${unit()})`,
          }),
        ),
      ),
    submit(values) {
      const compartments = all
        .map(({ number }) => ({
          number,
          product: values[`product ${number}`],
          quantity: Number(values[`quantity ${number}`]),
        }))
        .filter((one) => one.quantity > 0);
      enter({ type: "loading", on_board: sum(compartments), compartments }, about);
    },
  });
}

export const enterSkip = (about) =>
  ask({
    title: `Could not deliver to ${about.name}`,
    buttons: ["Send"],
    body: () => [
      h(
        "div.reasons",
        REASONS.map((value) => h("label.tick", h("input", { type: "radio", name: "reason", value }), value)),
      ),
      field("Note", "note", { maxlength: 400 }),
    ],
    submit: ({ reason, note }) =>
      enter(
        {
          type: "skip_stop",
          tour: about.tour,
          tank: about.site,
          reason: [reason, note.trim()].filter(Boolean).join(": "),
          not_today: NOT_TODAY.includes(reason),
        },
        about,
      ),
  });

export const dismiss = (entry, words, then) =>
  ask({
    title: "Remove this entry?",
    kind: "danger",
    buttons: ["Remove"],
    body: () => h("p", `${words}. Ullage has not counted it. Tell the dispatcher before you remove it.`),
    submit() {
      discard(entry);
      then();
    },
  });
