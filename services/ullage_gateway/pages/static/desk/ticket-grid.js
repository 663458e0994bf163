// A grid for keying in paper tickets. Enter books a row and goes to the next.

import { newId, path } from "../common/api.js";
import { amount, clock, dayOf, sentence, unit } from "../common/format.js";
import { askOnce } from "../common/ticket.js";
import { h } from "../common/view.js";
import { act, button } from "./acts.js";
import { card, dotted, tankLink } from "./parts.js";
import { mayAct, nowOf, redraw, state, tankName, truckName, zoneOf } from "./store.js";
import { searchTanks } from "./tank-list.js";
import { sendTicket, truckOptions } from "./ticket-forms.js";

const ANY = "any";
/** What each row remembers between draws, by its key. */
const rows = new Map();
const rowState = (key) => rows.get(key) ?? rows.set(key, { id: newId(), check: askOnce(), trouble: "" }).get(key);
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

/** Noon stands for the time of a ticket that is on no tour, or now while that is earlier. */
function noonOf(day, depot) {
  const [now, zone] = [nowOf(depot), zoneOf(depot)];
  return dayOf(now, zone) === day ? new Date(now) : `${day}T12:00:00`;
}

async function book(form, key, stop, day) {
  const row = rowState(key),
    values = Object.fromEntries(new FormData(form));
  if (row.busy) return;
  try {
    const tank = stop ? state.data.tank.get(stop.tank) : typedTank();
    row.check(Number(values.quantity), tank?.capacity ?? Infinity, stop?.quantity);
    const time = stop ? new Date(Math.min(Date.parse(stop.time), nowOf(tank?.depot))) : noonOf(day, tank.depot);
    const vehicle = stop?.vehicle ?? values.vehicle;
    row.busy = true;
    const ticket = { id: values.number.trim(), tank: stop?.tank ?? tank.tank, vehicle, time };
    await sendTicket({ ...ticket, quantity: Number(values.quantity), filled: "filled" in values }, row.id);
    rows.delete(key);
    if (stop) form.nextElementSibling?.querySelector("input[name=tank], input[name=quantity]").focus();
    else {
      typed = form.elements.quantity.value = form.elements.number.value = "";
      form.elements.tank.focus();
    }
  } catch (error) {
    Object.assign(row, { trouble: error.message, busy: false });
    form.elements.quantity.select();
  }
  redraw();
}

function line(key, stop, day, ...lead) {
  const name = stop ? tankName(stop.tank) : "another tank",
    { trouble } = rowState(key);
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
      placeholder: unit(),
      "aria-label": `Quantity for ${name}`,
    }),
    h("input", { name: "number", placeholder: "Ticket no.", autocomplete: "off", "aria-label": `Number for ${name}` }),
    h("label.tick", h("input", { type: "checkbox", name: "filled", checked: true }), "Full"),
    h(
      "div.row",
      h("button.small", "Book"),
      stop?.question && button("Not served", notServed, { kind: "small", name: stop.question }),
    ),
    trouble && h("p.notice.warn", { role: "alert" }, sentence(trouble)),
  );
}

function stopLine(stop, day) {
  const zone = zoneOf(state.data.tank.get(stop.tank)?.depot);
  const about = dotted(truckName(stop.vehicle), clock(stop.time, zone), `planned ${amount(stop.quantity)}`);
  return line(`${stop.tour} ${stop.tank}`, stop, day, h("div.who", tankLink(stop.tank), h("small", about)));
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

export const ticketGrid = ({ day, unticketed }) =>
  mayAct() &&
  card(
    "Key in tickets",
    h("small", unticketed.length ? "Type the quantity and press Enter" : "Every stop has its ticket"),
    h("div.ticket-grid", [...unticketed.map((stop) => stopLine(stop, day)), freeLine(day)]),
  );
