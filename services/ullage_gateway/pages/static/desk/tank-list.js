// Tanks by urgency. Only the rows in sight exist, so 5,000 cost no more than 50.

import { date, DAY, duration, number, quantity } from "../common/format.js";
import { h } from "../common/view.js";
import { button } from "./acts.js";
import { editTank } from "./part-forms.js";
import { csvLink, depotLabel, dotted, gauge, nothing } from "./parts.js";
import { go, isUrgent, linkTo, nowOf, place, redraw, state, truckName, when, zoneOf } from "./store.js";
import { FLAGS, RISKS } from "./words.js";

const ROW_PIXELS = 52,
  SPARE_ROWS = 6;
const SENSOR_FAULTS = ["silent", "stuck", "noisy"];
const isDue = (tank) => ["empty", "at_risk", "low"].includes(tank.risk);
/** A will-call tank is its owner's to watch until there is an order. */
const isOurs = (tank) => !tank.call_in || Boolean(tank.tour) || state.data.ordered.has(tank.tank);

export const FILTERS = {
  all: ["All", () => true],
  ...Object.fromEntries(
    ["empty", "at_risk", "low", "unknown"].map((risk) => [
      risk,
      [RISKS[risk], (tank) => tank.risk === risk && isOurs(tank)],
    ]),
  ),
  uncovered: ["Due, no tour", (tank) => isDue(tank) && !tank.tour && tank.hold == null && isOurs(tank)],
  phone: ["Will-call: worth phoning", (tank) => !isOurs(tank) && isDue(tank) && tank.hold == null],
  call_in: ["Will-call", (tank) => tank.call_in],
  touring: ["On a tour", (tank) => tank.tour],
  sensor: ["Sensor fault", (tank) => tank.flags?.some((flag) => SENSOR_FAULTS.includes(flag))],
  k_factor: ["K-factor changed", (tank) => tank.flags?.includes("k_factor_changed")],
  worth_a_sensor: ["A sensor would pay", (tank) => tank.stops_a_sensor_saves >= 1],
  gauge: ["Needs a gauge reading", (tank) => tank.flags?.includes("needs_gauge")],
  held: ["On hold", (tank) => tank.hold != null],
};

const chosen = { search: "", filter: "all", scrolled: 0 };
const plain = (text) =>
  text
    .normalize("NFD")
    .replace(/[^\p{L}\p{N}\s]/gu, "")
    .toLowerCase();

/** Those whose id, name, address, phone, account or product holds every word, whatever its case and punctuation. */
export function searchTanks(tanks, search) {
  const words = plain(search).split(/\s+/).filter(Boolean);
  const text = (tank) =>
    (tank.searched ??= plain(
      dotted(tank.tank, tank.name, tank.address, tank.phone?.replace(/\D/g, ""), tank.account, tank.product),
    ));
  const holds = (phrase) => (tank) => text(tank).includes(phrase);
  const whole = words.length ? tanks.filter(holds(words.join(" "))) : tanks;
  return whole.length ? whole : tanks.filter((tank) => words.every((word) => holds(word)(tank)));
}

function choose(changes) {
  Object.assign(chosen, changes, { scrolled: 0 });
  document.querySelector(".tank-rows")?.scrollTo(0, 0);
  redraw();
}

export function showTanks(filter) {
  choose({ filter: chosen.filter === filter ? "all" : filter, search: "" });
  if (!document.querySelector(".tank-rows")?.offsetParent) go({ view: "tanks" });
}

export const timeLeft = (tank, days) =>
  tank.risk === "empty" ? "empty" : days == null ? "–" : days === 0 ? "now" : duration(days * DAY);

export function nextDelivery(tank) {
  const tour = state.data.tour.get(tank.tour);
  if (tank.tour)
    return dotted(
      tour && truckName(tour.vehicle),
      when(tank.eta, tank.depot),
      tour?.status === "proposed" && "to approve",
    );
  if (tank.hold != null) return "On hold";
  if (state.data.awaited.has(tank.tank)) return "Waits for its ticket";
  if (tank.left_out && isUrgent(tank)) return "Left out";
  if (Date.parse(tank.foreseen) > nowOf(tank.depot)) return `Foreseen ${date(tank.foreseen, zoneOf(tank.depot))}`;
  if (tank.left_out) return "Later";
  if (state.data.ordered.has(tank.tank)) return "Ordered, no tour";
  return tank.call_in ? "Will-call" : isDue(tank) ? "No tour" : "";
}

function row(tank, index, picked) {
  const uncovered = FILTERS.uncovered[1](tank);
  const notes = dotted(tank.left_out, tank.hold, ...(tank.flags ?? []).map((flag) => FLAGS[flag]));
  return h(
    "a.tank-row",
    {
      key: tank.tank,
      class: tank.risk,
      href: linkTo({ tank: tank.tank }),
      title: RISKS[tank.risk],
      "aria-current": tank.tank === picked ? "true" : null,
      style: { top: `${index * ROW_PIXELS}px` },
    },
    h(
      "span.name",
      h("i.mark", { class: tank.risk }),
      h("strong", tank.name || tank.tank),
      h("small", tank.address || (tank.name && tank.tank)),
    ),
    h(
      "span.level",
      gauge(tank.percent, tank.risk, tank.refill_point),
      tank.percent == null ? "?" : `${number(tank.percent)}%`,
    ),
    h("span.soonest", timeLeft(tank, tank.soonest)),
    h("span.likely.wide", timeLeft(tank, tank.days)),
    h("span.next", { class: uncovered && tank.risk !== "low" ? "uncovered" : "" }, nextDelivery(tank)),
    h("span.wide.wider.dim", dotted(quantity(tank.capacity), tank.product, depotLabel(tank.depot))),
    h("span.wide.wider.dim", { title: notes }, notes),
  );
}

/** With `oursFirst`, will-call tanks that have no order come last. */
export function tankList(title, tools, { oursFirst = false } = {}) {
  const { tanks } = state.data,
    picked = place().tank;
  const ordered = oursFirst ? (state.data.oursFirst ??= tanks.toSorted((a, b) => isOurs(b) - isOurs(a))) : tanks;
  const found = searchTanks(ordered.filter(FILTERS[chosen.filter][1]), chosen.search);
  const rows = Math.ceil(innerHeight / ROW_PIXELS) + 2 * SPARE_ROWS;
  const first = Math.max(0, Math.min(found.length - rows, Math.floor(chosen.scrolled / ROW_PIXELS) - SPARE_ROWS));
  const onscroll = (event) => {
    chosen.scrolled = event.target.scrollTop;
    redraw();
  };
  return h(
    "section.card.tank-list",
    { "aria-label": title },
    h(
      "header.card-head",
      h(
        "h2.grow",
        title,
        " ",
        h("span.dim", found.length < tanks.length && `${number(found.length)} of `, number(tanks.length)),
      ),
      tools,
    ),
    h(
      "div.tank-search",
      h("input.grow", {
        type: "search",
        placeholder: "Name, street, phone, account",
        "aria-label": "Search tanks",
        value: chosen.search,
        oninput: (event) => choose({ search: event.target.value }),
        onkeydown: (event) => event.key === "Enter" && found.length && go({ tank: found[0].tank }),
      }),
      h(
        "select",
        { "aria-label": "Show", value: chosen.filter, onchange: (event) => choose({ filter: event.target.value }) },
        Object.entries(FILTERS).map(([value, [label]]) => h("option", { value }, label)),
      ),
    ),
    h(
      "div.tank-row.heading",
      h("span.name", "Tank"),
      h("span.level.wide", "Level"),
      h("span.soonest", { title: "There is a 5% chance that it runs out sooner." }, "Could be empty in"),
      h("span.likely.wide", "Likely in"),
      h("span.next.wide", "Next delivery"),
      h("span.wide.wider", "Size"),
      h("span.wide.wider", "Notes"),
    ),
    h(
      "div.tank-rows",
      { onscroll, mount: (element) => element.scrollTo(0, chosen.scrolled) },
      h(
        "div",
        { style: { height: `${found.length * ROW_PIXELS}px` } },
        found.slice(first, first + rows).map((tank, index) => row(tank, first + index, picked)),
      ),
      !found.length &&
        (tanks.length
          ? nothing("No tank matches")
          : nothing("No tanks yet", "Import your customers under Settings, or add one under Tanks.")),
    ),
  );
}

export const tanksView = () =>
  tankList("Tanks", [button("Add tank", () => editTank(), { kind: "small" }), csvLink("tanks")]);
