// The card of the stop at hand: where it is, what to pump and what to keep.

import { moment, number, quantity } from "../common/format.js";
import { h } from "../common/view.js";
import { enterLoading, enterSkip, enterTicket } from "./forms.js";
import { advice, isAhead, visitKey } from "./progress.js";
import { now, state } from "./truck.js";

export const placeName = (site) => state.work.places[site]?.name || site;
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

export function stopCard(sofar, tour, visit) {
  const { work } = state,
    place = work.places[visit.site] ?? {},
    drop = visit.kind === "drop",
    ahead = isAhead(visit);
  const about = { ...visitKey(tour, visit), name: placeName(visit.site) };
  const drops = tour.visits.filter((one) => one.kind === "drop"),
    advised = drop && ahead && advice(work, sofar, tour, visit);
  const timing = !ahead ? "Ticket missing" : visit.status === "arrived" ? "You are here" : `Due ${when(visit.eta)}`;
  return h(
    "section.card.stop",
    { "aria-label": "Next stop" },
    h(
      "p.row",
      h("span.dim.grow", drop ? `Stop ${drops.indexOf(visit) + 1} of ${drops.length}` : "Load"),
      h("span.tag", { class: ahead ? "info" : "warn" }, timing),
    ),
    h(
      "div",
      h("h1", about.name),
      h("p.dim", [place.name && drop && visit.site, place.hours && `open ${place.hours}`].filter(Boolean).join(" · ")),
    ),
    ahead && visit.layover_before && h("p.notice.warn", "Take your overnight rest before this stop."),
    ahead &&
      Date.parse(visit.not_before) > now() &&
      h("p.notice.warn", `Do not start before ${when(visit.not_before)}.`),
    ahead && navigateTo(visit.site),
    advised && pumping(advised, place),
    !drop &&
      h(
        "dl.figures",
        visit.part_load
          ? figure("Load", quantity(visit.quantity), "a part load")
          : figure("Load to", quantity(work.vehicle.capacity), "a full truck"),
      ),
    mayEnter() &&
      (drop
        ? [
            h(
              "button.primary",
              { onclick: () => enterTicket(about, advised ? advised.expected : visit.quantity) },
              "Enter ticket",
            ),
            ahead && h("button.minor", { onclick: () => enterSkip(about) }, "Could not deliver"),
          ]
        : h("button.primary", { onclick: () => enterLoading(about, visit.on_board) }, "Loaded")),
  );
}
