// Takes a customer's call in one form: what the gauge reads, the order, how urgent it is, and which truck goes.

import { newId } from "../common/api.js";
import { ask, field } from "../common/dialog.js";
import { DAY, dayOf, HOUR, quantity, unit } from "../common/format.js";
import { h } from "../common/view.js";
import { act } from "./acts.js";
import { offerChoice } from "./offers.js";
import { nowOf, state, tankName, truckName, when, zoneOf } from "./store.js";
import { nextDelivery } from "./tank-list.js";
import { tankChoice } from "./tank-picker.js";

const ORDER = "Place order",
  NOTE = "Only note the level";
const LEVELS = [
  ["", "Not said"],
  ["empty", "Empty"],
  ["gauge", "The gauge reads…"],
];
const URGENCIES = [
  ["", "When it suits"],
  ["now", "As soon as possible"],
  ["today", "Today"],
  ["tomorrow", "By tomorrow"],
  ["between", "Between…"],
];

/** So that a customer who calls twice does not get two orders. */
function standing(tank) {
  const order = state.data.orders.find((one) => one.tank === tank.tank);
  const words = [
    order && `Has ordered ${order.quantity ? quantity(order.quantity - (order.delivered ?? 0)) : "a fill"} already.`,
    tank.tour && `On a tour: ${nextDelivery(tank)}.`,
  ].filter(Boolean);
  return words.length > 0 && h("p.notice.warn", words.join(" "));
}

export function takeCall(id) {
  const [tanks, trucks] = [tankChoice(id), offerChoice(h("strong", "Leave it to the next plan"))];
  const said = { level: "", urgency: "", gauge: "", quantity: "" },
    order = `order-${newId().slice(0, 8)}`;
  let noted, moved;
  const bound = (name, redraw, then = () => {}) => ({
    value: said[name],
    onchange(event) {
      said[name] = event.target.value;
      then();
      redraw();
    },
  });
  const percent = () => (said.level === "empty" ? 0 : said.level && said.gauge !== "" ? Number(said.gauge) : null);
  const query = (tank) => {
    const room = percent() == null ? null : ((tank.fill_limit - percent()) * tank.capacity) / 100;
    return { quantity: Number(said.quantity) || (room > 0 ? room : null), soonest: said.urgency === "now" };
  };
  const deadline = (depot, values, offer) => {
    // If that truck breaks down, the next plan then keeps close to the time that the customer was told.
    if (said.urgency === "now" && offer) return new Date(Date.parse(offer.eta) + HOUR);
    const days = { now: 0, today: 0, tomorrow: 1 }[said.urgency];
    if (days != null) return `${dayOf(nowOf(depot) + days * DAY, zoneOf(depot))}T23:59:00`;
    return values.latest ? `${values.latest}:00` : null;
  };

  ask({
    title: "Take a call",
    buttons: [ORDER, NOTE],
    body(redraw) {
      const tank = state.data.tank.get(tanks.picked());
      const urgent = () => said.level === "empty" && (said.urgency ||= "now");
      return [
        tanks.draw(redraw),
        tank && standing(tank),
        tank?.hold != null && h("p.notice.warn", `On hold, so no truck goes until it is released. ${tank.hold}`),
        h(
          "div.fields",
          field("Level", "level", { options: LEVELS, ...bound("level", redraw, urgent) }),
          said.level === "gauge" &&
            field("Gauge (%)", "gauge", {
              type: "number",
              min: 0,
              max: 100,
              required: true,
              ...bound("gauge", redraw),
            }),
          field(`Quantity (${unit()})`, "quantity", {
            type: "number",
            min: 0,
            placeholder: "Fill the tank",
            ...bound("quantity", redraw),
          }),
          field("Needed", "urgency", { options: URGENCIES, ...bound("urgency", redraw) }),
          said.urgency === "between" && [
            field("Not before", "earliest", { type: "datetime-local" }),
            field("By", "latest", { type: "datetime-local" }),
          ],
        ),
        tank && tank.hold == null && said.urgency !== "between" && trucks.draw(tank.tank, query(tank), redraw),
      ];
    },
    async submit(values, button) {
      const tank = state.data.tank.get(tanks.required()),
        name = tankName(tank.tank);
      if (button === NOTE && percent() == null) throw new Error("say what the level is");
      const wantsTruck = button === ORDER && tank.hold == null && said.urgency !== "between",
        offer = wantsTruck && (await trucks.choice());
      // The stop comes first: the level and the order each start a plan, which could replace the tour that was offered.
      let refusal;
      if (offer && moved !== offer)
        await trucks.take(tank.tank, query(tank)).then(
          () => (moved = offer),
          (error) => (refusal = error),
        );
      if (percent() != null && noted !== (noted = `${tank.tank} ${percent()}`)) {
        const time = new Date(state.status.clock === "wall" ? Date.now() + state.ahead : nowOf(tank.depot));
        const body = { type: "reading", tank: tank.tank, time, percent: percent(), by_eye: true };
        await act("POST", "events", `The level of ${name} is noted`, { body }).catch((error) => {
          noted = null;
          throw error;
        });
      }
      if (button === NOTE) return;
      const earliest = values.earliest ? `${values.earliest}:00` : null;
      const body = { id: order, tank: tank.tank, quantity: values.quantity || null, earliest };
      await act(
        "POST",
        "orders",
        `The order for ${name} is placed${refusal || !offer ? "" : `: ${truckName(offer.vehicle)}, ${when(offer.eta, tank.depot)}`}`,
        {
          body: { ...body, latest: deadline(tank.depot, values, offer) },
        },
      );
      if (refusal) {
        trucks.reload();
        throw new Error(`the order is placed, but that truck cannot go: ${refusal.message}`);
      }
    },
  });
}
