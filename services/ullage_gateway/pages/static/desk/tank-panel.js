// One tank: its level, history and forecast, and what can be done about it.

import { path } from "../common/api.js";
import { amount, dayOf, number, quantity, sentence, shortDate } from "../common/format.js";
import { h } from "../common/view.js";
import { act, button } from "./acts.js";
import { alertList } from "./alerts.js";
import { takeCall } from "./call.js";
import { holdTank, voidReading } from "./forms.js";
import { fetchExtra } from "./live.js";
import { moveStop } from "./offers.js";
import { editPlace, editTank, retire } from "./part-forms.js";
import { depotLabel, dotted, facts, loading, nothing, panel, tag } from "./parts.js";
import { positionSection } from "./positions.js";
import { isUrgent, linkTo, mayAct, setting, state, tankName, when, zoneOf } from "./store.js";
import { tankChart } from "./tank-chart.js";
import { nextDelivery, timeLeft } from "./tank-list.js";
import { enterTicket } from "./ticket-forms.js";
import { ticketList } from "./tickets.js";
import { orderList } from "./tours.js";
import { FLAGS, READINGS, RISKS } from "./words.js";

const chosen = { show: "latest" };
const SHOWN = { latest: "Latest", rejected: "Rejected", all: "All" };

function outlook(tank) {
  const { p05, p50, p95 } = tank.days_to_empty,
    known = tank.level != null;
  const range =
    p05 != null && tank.risk !== "empty" && `${timeLeft(tank, p05)} to ${p95 == null ? "never" : timeLeft(tank, p95)}`;
  return facts(
    [
      "Level",
      known ? `${number(tank.percent)}%` : "Unknown",
      known && `${amount(tank.level_range.p05)} to ${quantity(tank.level_range.p95)}`,
    ],
    ["Likely empty in", timeLeft(tank, p50), range],
    ["Room", quantity(tank.room), `to ${number(tank.fill_limit)}%`],
    ["Uses a day", quantity(tank.usage_per_day)],
    ...(tank.k_factor ? [["K-factor", tank.k_factor.toFixed(2), `usually ${tank.usual_k_factor.toFixed(2)}`]] : []),
    ...(tank.stops_a_sensor_saves >= 1
      ? [["A sensor would save", `${tank.stops_a_sensor_saves.toFixed(1)} stops`, "a year"]]
      : []),
  );
}

function coverage(tank) {
  const brief = state.data.tank.get(tank.tank);
  if (tank.held) return h("p.notice.warn", h("strong", "On hold. "), brief?.hold);
  if (!tank.tour && state.data.awaited.has(tank.tank))
    return h("p.notice.warn", "It is not planned until its last stop has a ticket, or is marked as not served.");
  if (tank.tour)
    return h("p.notice.info", "Next delivery: ", h("a", { href: linkTo({ tour: tank.tour }) }, nextDelivery(tank)));
  const [tone, title] = isUrgent(tank) ? ["bad", "Left out of the plan. "] : ["info", "On no tour yet. "];
  if (!tank.left_out && brief?.foreseen)
    return h("p.notice.info", `Next delivery: ${nextDelivery(brief) || "none yet"}`);
  return tank.left_out && h("p.notice", { class: tone }, h("strong", title), sentence(tank.left_out));
}

function readings(tank, journal) {
  const all = journal.readings.toReversed();
  const shown = { latest: all.slice(0, 6), rejected: all.filter((one) => one.status !== "used"), all }[
    chosen.show
  ].slice(0, 1000);
  return h(
    "section",
    h(
      "div.section-head",
      h("h3.grow", "Readings"),
      h(
        "div.choices",
        Object.entries(SHOWN).map(([value, label]) =>
          h("button.small", { "aria-pressed": chosen.show === value, onclick: setting(chosen, "show", value) }, label),
        ),
      ),
    ),
    h(
      "ul.lines.readings",
      shown.map((reading) =>
        h(
          "li",
          { key: reading.time },
          h("span.dim.time", when(reading.time, tank.depot)),
          h("span.grow", { class: reading.status === "voided" ? "struck" : "" }, quantity(reading.level)),
          reading.status !== "used" && tag(READINGS[reading.status], reading.status === "unconfirmed" ? "warn" : "bad"),
          reading.status !== "voided" &&
            button("Void", () => voidReading(tank, reading), { kind: "small", name: `void ${reading.time}` }),
        ),
      ),
    ),
    !shown.length && h("p.dim", "None."),
  );
}

function ticketSection({ items, total }, depot) {
  const onclick = () => {
    state.ticketsShown *= 10;
    fetchExtra();
  };
  const day = ({ time }) =>
    h("span.dim", `${shortDate(time, zoneOf(depot))} ${dayOf(time, zoneOf(depot)).slice(0, 4)}`);
  return (
    total > 0 &&
    h(
      "section",
      h(
        "div.section-head",
        h("h3.grow", "Tickets ", h("span.dim", number(total))),
        total > items.length && state.ticketsShown < 1000 && h("button.small", { onclick }, "Show more"),
      ),
      ticketList(items, day),
    )
  );
}

/** With a ledger, only the rises that no ticket explains. */
function deliveries(tank, { tickets, refills }) {
  const ticketed = (refill) =>
    tickets.some((ticket) => Math.abs(new Date(ticket.time) - new Date(refill.time)) < 26 * 3600e3);
  const all = [...(state.status.not_kept ? tickets : []), ...refills.filter((refill) => !ticketed(refill))].sort(
    (a, b) => new Date(b.time) - new Date(a.time),
  );
  return (
    all.length > 0 &&
    h(
      "section",
      h("h3.section-head", "Deliveries"),
      h(
        "ul.lines",
        all
          .slice(0, 10)
          .map((one) =>
            h(
              "li",
              h("span.dim.time", when(one.time, tank.depot)),
              h("span.grow", quantity(one.quantity)),
              one.filled === undefined ? tag("No ticket", "warn") : one.filled && tag("Filled", "ok"),
            ),
          ),
      ),
    )
  );
}

export function tankPanel(id) {
  const found = state.extra.tank,
    label = `Tank ${id}`;
  if (found?.id !== id) return panel(label, tankName(id), "", loading());
  if (found.gone) return panel(label, id, "", nothing("There is no such tank", "It may have been retired."));
  const { tank, row, journal } = found;
  const stop = state.data.network.places.find((one) => one.id === row.place);
  const notes = dotted(...new Set([stop?.notes, row.notes]));
  const alerts = state.data.alerts.filter((alert) => alert.tank === id),
    orders = state.data.orders.filter((order) => order.tank === id);
  return panel(
    label,
    tankName(id),
    dotted(tankName(id) !== id && id, quantity(tank.capacity), tank.product, depotLabel(tank.depot), row.hours),
    h(
      "div.row",
      tag(RISKS[tank.risk], tank.risk),
      row.call_in && tag("Will-call", "info"),
      tank.flags.filter((flag) => FLAGS[flag]).map((flag) => tag(FLAGS[flag], "plain")),
    ),
    (stop || row.address || row.phone) &&
      h("p.dim", dotted(stop && `At ${stop.name || stop.id}`, row.address, row.phone)),
    (row.account || notes) && h("p.dim", dotted(row.account && `Account ${row.account}`, notes)),
    outlook(tank),
    coverage(tank),
    tankChart(found),
    mayAct() &&
      h(
        "div.row",
        button("Order", () => takeCall(id)),
        !tank.held && button(tank.tour ? "Move stop" : "Add to tour", () => moveStop(id)),
        button("Ticket", () => enterTicket(id)),
        tank.held
          ? button("Release", () => act("POST", path`tanks/${id}/release`, `${tankName(id)} is released`))
          : button("Hold", () => holdTank(id)),
        button("Edit", () => editTank(row)),
        stop && button("Edit place", () => editPlace(stop)),
      ),
    orders.length > 0 && h("section", h("h3.section-head", "Orders"), orderList(orders)),
    alerts.length > 0 && h("section", h("h3.section-head", "Alerts"), alertList(alerts)),
    positionSection(row),
    found.tickets && ticketSection(found.tickets, tank.depot),
    deliveries(tank, journal),
    journal.readings.length > 0 && readings(tank, journal),
    h(
      "div",
      button("Retire tank", () => retire("tank", id, tankName(id)), { kind: "small" }),
    ),
  );
}
