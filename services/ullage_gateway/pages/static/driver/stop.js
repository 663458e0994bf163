// The card of the stop at hand: where it is, what to pump and what to keep.

import { moment, number, quantity } from "../common/format.js";
import { compartmentTable, stopNumbers } from "../common/tour.js";
import { h } from "../common/view.js";
import { enterCompartments, enterLoading, enterSkip, enterTicket, enterWholeTicket } from "./forms.js";
import { advice, isAhead, loadsToOrder, sum, visitKey } from "./progress.js";
import { now, state } from "./truck.js";

export function placeName(site) {
  const { name, place, product = "" } = state.work.places[site] ?? {};
  const unsaid = place && name && !name.toLowerCase().includes(product.toLowerCase());
  return unsaid ? `${name}: ${product}` : name || site;
}
export const when = (time) => moment(time, state.work.time_zone, now());
export const mayEnter = () => state.session.role !== "viewer";

export function navigateTo(site) {
  const { lat, lon } = state.work.places[site] ?? {};
  if (lat == null || lon == null) return null;
  // Android lets the driver choose the app, which may be one for trucks or one that works offline.
  const href = /Android/.test(navigator.userAgent)
    ? `geo:${lat},${lon}?q=${lat},${lon}`
    : /iPhone|iPad/.test(navigator.userAgent)
      ? `https://maps.apple.com/?daddr=${lat},${lon}`
      : `https://www.openstreetmap.org/directions?route=;${lat},${lon}`;
  return h("a.button", { href, target: "_blank", rel: "noreferrer" }, "Navigate");
}

const figure = (label, value, note) => h("div", h("dt", label), h("dd", value), h("dd.note", note));

function pumping({ most, keep, expected, reason }, { capacity, fill_limit: limit = 100 }) {
  const fills = most > expected && most >= 0.999 * ((capacity * limit) / 100),
    mark = `${number(limit)}%`;
  return [
    h(
      "dl.figures",
      fills
        ? figure("Pump", `Fill to ${mark}`, `about ${quantity(expected)}`)
        : figure(
            "Pump at most",
            quantity(most),
            `stop at ${mark}${expected < 0.99 * most ? `, about ${quantity(expected)}` : ""}`,
          ),
      figure("Keep on board", keep > 0 ? quantity(keep) : "No minimum", keep > 0 && "at least"),
    ),
    h("p.reason", reason),
  ];
}

const numbers = (compartments) => compartments.map((one) => one.number).join(", ");

const emptying = ({ compartments, ifRoom, reason }) => [
  h(
    "dl.figures",
    figure(
      "Unload whole compartments",
      numbers(compartments) || "None",
      compartments.length > 0 && quantity(sum(compartments)),
    ),
    ifRoom.length > 0 && figure("Only if there is room", numbers(ifRoom), quantity(sum(ifRoom))),
  ),
  h("p.reason", reason),
];

function ticket(about, visit, advised) {
  if (state.work.vehicle.metered !== false) return enterTicket(about, advised ? advised.expected : visit.quantity);
  return enterWholeTicket(about, advised ? [...advised.compartments, ...advised.ifRoom] : visit.compartments);
}

export function stopCard(sofar, tour, visit) {
  const { work } = state,
    place = work.places[visit.site] ?? {},
    drop = visit.kind === "drop",
    ahead = isAhead(visit);
  const about = { ...visitKey(tour, visit), name: placeName(visit.site) };
  const stops = stopNumbers(tour.visits, (site) => work.places[site]?.place),
    here = [...stops.keys()].filter((one) => stops.get(one) === stops.get(visit)),
    toOrder = loadsToOrder(work.vehicle),
    advised = drop && ahead && advice(work, sofar, tour, visit);
  const turn = here.length > 1 ? `, tank ${here.indexOf(visit) + 1} of ${here.length}` : "";
  const rest = ahead && tour.breaks?.find(({ start, end }) => Date.parse(end) > now() && start <= visit.eta);
  const timing = !ahead ? "Ticket missing" : visit.status === "arrived" ? "You are here" : `Due ${when(visit.eta)}`;
  return h(
    "section.card.stop",
    { "aria-label": "Next stop" },
    h(
      "p.row",
      h("span.dim.grow", drop ? `Stop ${stops.get(visit)} of ${Math.max(...stops.values())}${turn}` : "Load"),
      h("span.tag", { class: ahead ? "info" : "warn" }, timing),
    ),
    h(
      "div",
      h("h1", about.name),
      place.address && h("p", place.address),
      h(
        "p.dim",
        [
          place.name && drop && (place.account ? `Account ${place.account}` : `Tank ${visit.site}`),
          place.hours && `open ${place.hours}`,
        ]
          .filter(Boolean)
          .join(" · "),
      ),
    ),
    place.notes && h("p.notice.info", place.notes),
    rest && h("p.notice.warn", `Take your break before this stop: ${when(rest.start)} to ${when(rest.end)}.`),
    ahead && visit.layover_before && h("p.notice.warn", "Take your overnight rest before this stop."),
    ahead &&
      Date.parse(visit.not_before) > now() &&
      h("p.notice.warn", `Do not start before ${when(visit.not_before)}.`),
    ahead && navigateTo(visit.site),
    ahead && place.phone && h("a.button", { href: `tel:${place.phone.replace(/[^\d+]/g, "")}` }, `Call ${place.phone}`),
    advised && (work.vehicle.metered === false ? emptying(advised) : pumping(advised, place)),
    !drop && visit.compartments?.length > 0 && compartmentTable(visit.compartments, work.vehicle.sizes),
    !drop &&
      !toOrder &&
      h(
        "dl.figures",
        visit.part_load
          ? figure("Load", quantity(visit.quantity), "a part load")
          : figure("Load to", quantity(sum(visit.compartments ?? []) || work.vehicle.capacity), "a full truck"),
      ),
    mayEnter() &&
      (drop
        ? [
            h("button.primary", { onclick: () => ticket(about, visit, advised) }, "Enter ticket"),
            ahead && h("button.minor", { onclick: () => enterSkip(about) }, "Could not deliver"),
          ]
        : h(
            "button.primary",
            {
              onclick: () =>
                toOrder ? enterCompartments(about, visit.compartments) : enterLoading(about, visit.on_board),
            },
            "Loaded",
          )),
  );
}
