// A grid for keying in paper tickets. Enter books a row and goes to the next.

import { path } from "../common/api.js";
import { ask } from "../common/dialog.js";
import { amount, clock, count, dayOf, metered, sentence, unit } from "../common/format.js";
import { askOnce, newTicketNumber } from "../common/ticket.js";
import { h } from "../common/view.js";
import { act, button } from "./acts.js";
import { fetchExtra, refresh } from "./live.js";
import { card, dotted, tankLink } from "./parts.js";
import { mayAct, nowOf, redraw, state, tankName, truckName, zoneOf } from "./store.js";
import { searchTanks } from "./tank-list.js";
import { sendTicket, truckOptions } from "./ticket-forms.js";

const ANY = "any";
/** What each row remembers between draws, by its key. */
const rows = new Map();
const rowState = (key) =>
  rows.get(key) ?? rows.set(key, { id: newTicketNumber("P"), check: askOnce(), trouble: "" }).get(key);
const unbooked = new Set();
let typed = "";

function matches(text) {
  const same = (name) => name?.toLowerCase() === text.trim().toLowerCase();
  const exact = state.data.tanks.filter((tank) => same(tank.tank) || same(tank.account));
  return exact.length || !text.trim() ? exact : searchTanks(state.data.tanks, text);
}

function typedTank() {
  const found = matches(typed);
  if (found.length !== 1) throw new Error(found.length ? `${found.length} tanks match; type more` : "no tank matches");
  return found[0];
}

/** A ticket that is on no tour gets the present time if it is today's, and otherwise noon. */
function noonOf(day, depot) {
  const [now, zone] = [nowOf(depot), zoneOf(depot)];
  return dayOf(now, zone) === day ? new Date(now) : `${day}T12:00:00`;
}

/** Throws where the row needs another look. */
function ticketOf(form, row, stop, day) {
  const values = Object.fromEntries(new FormData(form)),
    tank = stop ? state.data.tank.get(stop.tank) : typedTank();
  row.check(Number(values.quantity), tank?.capacity ?? Infinity, stop?.quantity);
  return {
    id: values.number.trim(),
    tank: stop?.tank ?? tank.tank,
    vehicle: stop?.vehicle ?? values.vehicle,
    time: stop ? new Date(Math.min(Date.parse(stop.time), nowOf(tank?.depot))) : noonOf(day, tank.depot),
    quantity: Number(values.quantity),
    filled: "filled" in values,
    ...(values.gauge && { percent_after: Number(values.gauge) }),
  };
}

/** The cursor moves on before the answer comes, since a quick typist is already at the next ticket. */
async function book(form, key, stop, day) {
  const row = rowState(key),
    { elements } = form;
  if (row.busy) return;
  let ticket;
  try {
    ticket = ticketOf(form, row, stop, day);
  } catch (error) {
    row.trouble = error.message;
    elements.quantity.select();
    return redraw();
  }
  Object.assign(row, { busy: true, trouble: "" });
  if (stop) {
    const later = [...form.parentElement.querySelectorAll("form")];
    const next = later.slice(later.indexOf(form) + 1).find((one) => !one.elements.quantity.readOnly);
    (next.elements.tank ?? next.elements.quantity).focus();
  } else {
    rows.delete(key);
    typed = elements.tank.value = elements.quantity.value = elements.gauge.value = elements.number.value = "";
    elements.tank.focus();
  }
  redraw();
  try {
    await sendTicket(ticket, row.id);
    await refresh()
      .then(fetchExtra)
      .catch(() => {});
    if (stop) rows.delete(key);
  } catch (error) {
    Object.assign(row, { trouble: error.message, busy: false });
    if (!stop) unbooked.add({ ticket, row });
  }
  redraw();
}

/** A ticket of the free row that was not booked. The row itself has moved on to the next. */
function unbookedLine(entry) {
  const { ticket, row } = entry,
    small = (label, work) => button(label, work, { kind: "small", name: `${label} ${row.id}` });
  return h(
    "div.grid-row.notice.bad.row",
    { key: row.id, role: "alert" },
    h("span.grow", `Not booked: ${metered(ticket.quantity)} to ${tankName(ticket.tank)}. ${sentence(row.trouble)}`),
    small("Try again", () => sendTicket(ticket, row.id).then(() => unbooked.delete(entry))),
    small("Dismiss", () => unbooked.delete(entry)),
  );
}

function line(key, stop, day, ...lead) {
  const name = stop ? tankName(stop.tank) : "another tank",
    { trouble, busy } = rowState(key);
  const onsubmit = (event) => {
    event.preventDefault();
    book(event.target, key, stop, day);
  };
  const notServed = () => act("POST", path`alerts/${stop.question}/acknowledge`, `${name} is planned again`);
  return h(
    "form.grid-row",
    { key, onsubmit, "aria-label": `Ticket for ${name}` },
    lead,
    h("input", {
      name: "quantity",
      type: "number",
      min: 0,
      step: "any",
      required: true,
      readonly: busy,
      placeholder: unit(),
      "aria-label": `Quantity for ${name}`,
    }),
    h("input", { name: "number", placeholder: "Ticket no.", autocomplete: "off", "aria-label": `Number for ${name}` }),
    h("input", {
      name: "gauge",
      type: "number",
      min: 0,
      max: 100,
      step: "any",
      placeholder: "%",
      title: "The gauge after the delivery, if it was noted",
      "aria-label": `Gauge after for ${name}`,
    }),
    h("label.tick", h("input", { type: "checkbox", name: "filled", checked: true }), "Full"),
    h(
      "div.row",
      h("button.small", { disabled: busy }, "Book"),
      stop?.question && button("Not served", notServed, { kind: "small", name: stop.question }),
    ),
    trouble && h("p.notice.warn", { role: "alert" }, sentence(trouble)),
  );
}

function stopLine(stop, day) {
  const tank = state.data.tank.get(stop.tank),
    zone = zoneOf(tank?.depot);
  const about = dotted(truckName(stop.vehicle), clock(stop.time, zone), `planned ${amount(stop.quantity)}`);
  return line(
    `${stop.tour} ${stop.tank}`,
    stop,
    day,
    h("div.who", h("span", tankLink(stop.tank), " ", h("small", tank?.account)), h("small", about)),
  );
}

function freeLine(day) {
  const found = matches(typed);
  const oninput = (event) => {
    typed = event.target.value;
    redraw();
  };
  const hint =
    found.length === 1 ? dotted(tankName(found[0].tank), found[0].address) : typed && `${found.length} match`;
  return line(
    ANY,
    null,
    day,
    h(
      "div.who",
      h(
        "div.row",
        h("input.grow", {
          name: "tank",
          placeholder: "Another tank: account or name",
          "aria-label": "Another tank",
          autocomplete: "off",
          value: typed,
          oninput,
        }),
        h(
          "select",
          { name: "vehicle", "aria-label": "Its truck" },
          truckOptions().map(([value, text]) => h("option", { value }, value ? text : "Truck")),
        ),
      ),
      h("small", hint),
    ),
  );
}

const noneServed = (stops) =>
  ask({
    title: `Were none of these ${count(stops.length, "stop")} served?`,
    kind: "danger",
    buttons: ["Plan them again"],
    body: () => h("p", "Key in every paper ticket first. A tank that was served would get a second truck."),
    async submit() {
      // A question that has closed meanwhile is refused, and needs nothing more.
      for (const { question } of stops)
        await act("POST", path`alerts/${question}/acknowledge`, "They are planned again").catch(
          (error) => error.status === 409 || Promise.reject(error),
        );
    },
  });

function restButton(stops) {
  const asked = stops.filter((stop) => stop.question);
  return asked.length > 1 && button("The rest were not served", () => noneServed(asked), { kind: "small" });
}

export const ticketGrid = ({ day, unticketed }) =>
  mayAct() &&
  card(
    "Key in tickets",
    [
      h("small", unticketed.length ? "Type the quantity and press Enter" : "Every stop has its ticket"),
      restButton(unticketed),
    ],
    h("div.ticket-grid", [
      ...unticketed.map((stop) => stopLine(stop, day)),
      freeLine(day),
      [...unbooked].map(unbookedLine),
    ]),
  );
