// The morning's view: the figures, the tanks, the map, the timeline, and what waits for the dispatcher.

import { count, dayOf, number, quantity } from "../common/format.js";
import { h } from "../common/view.js";
import { alertList, pressingAlerts } from "./alerts.js";
import { mapCard } from "./map.js";
import { andMore, nothing, swatch, tankLink } from "./parts.js";
import { doubtfulSection } from "./positions.js";
import { feedList, rejectList } from "./records.js";
import { bookingOf } from "./review.js";
import { isAhead, isOpen, isUrgent, linkTo, nowOf, state, truckName, when, zoneOf } from "./store.js";
import { FILTERS, showTanks, tankList } from "./tank-list.js";
import { timeline } from "./timeline.js";
import { approveAll, leftOut, leftOutList, planTrouble, proposedTours, tourList } from "./tours.js";

function figures() {
  const { tanks, tours, days } = state.data;
  const tile = (label, value, note, tone, props) =>
    h(
      props.href ? "a.tile.card" : "button.tile.card",
      { class: tone, ...props },
      h("span", label),
      h("strong", value),
      h("small", note),
    );
  const unknown = tanks.filter(FILTERS.unknown[1]).length;
  const tankTile = (filter, label, tone) => {
    const found = tanks.filter(FILTERS[filter][1]),
      uncovered = found.filter(FILTERS.uncovered[1]).length;
    const held = found.some((tank) => tank.hold != null);
    const note = !found.length
      ? unknown && filter === "empty"
        ? `${number(unknown)} not known`
        : "none"
      : uncovered
        ? `${number(uncovered)} on no tour`
        : held
          ? "on a tour or on hold"
          : "all on a tour";
    return tile(label, number(found.length), note, found.length ? tone : "", { onclick: () => showTanks(filter) });
  };
  const open = tours.filter(isOpen),
    active = open.filter((tour) => tour.status === "active").length;
  const today = days.filter((day) => day.day === dayOf(nowOf(day.depot) ?? 0, zoneOf(day.depot)));
  const sum = (name) => today.reduce((total, day) => total + day[name], 0);
  return h(
    "div.tiles",
    tankTile("empty", "Empty", "empty"),
    tankTile("at_risk", "At risk", "at_risk"),
    tankTile("low", "Low", "low"),
    tile("Tours under way", number(active), `${number(open.length - active)} to come`, "", {
      href: linkTo({ view: "tours" }),
    }),
    tile("Delivered today", quantity(sum("delivered")), count(sum("deliveries"), "drop"), "", {
      href: linkTo({ view: "trends" }),
    }),
  );
}

export const todayView = () => [
  figures(),
  tankList("Tanks by urgency", null, { oursFirst: true }),
  mapCard(),
  h("section.card.timeline-card", { "aria-label": "Timeline" }, timeline(0.5)),
];

function nextStops() {
  const stops = state.data.tours
    .filter((tour) => ["planned", "active"].includes(tour.status))
    .flatMap((tour) => tour.stops.filter(isAhead).map((stop) => ({ tour, stop, time: Date.parse(stop.eta) })))
    .sort((a, b) => a.time - b.time);
  return (
    stops.length > 0 &&
    h(
      "section",
      h("h3.section-head", "Next stops"),
      h(
        "ul.lines.stops",
        stops
          .slice(0, 10)
          .map(({ tour, stop }) =>
            h(
              "li",
              h("span.dim.time", when(stop.eta, tour.depot)),
              h("span.grow", tankLink(stop.tank), stop.status === "arrived" && h("small", " on site")),
              h("a.quiet.quantity", { href: linkTo({ tour: tour.id }) }, swatch(tour.vehicle), truckName(tour.vehicle)),
            ),
          ),
      ),
    )
  );
}

const phoneList = (tanks) =>
  h(
    "ul.lines",
    tanks.map((tank) =>
      h(
        "li",
        { key: tank.tank },
        h("span.grow", tankLink(tank.tank)),
        tank.phone && h("a.quiet", { href: `tel:${tank.phone.replace(/[^\d+]/g, "")}` }, tank.phone),
        h("span.dim.quantity", `${number(tank.percent)}%`),
      ),
    ),
  );

export function attentionPanel() {
  const proposed = proposedTours(),
    pressing = pressingAlerts(),
    alerts = pressing.filter((alert) => alert.kind !== "unticketed"),
    unticketed = pressing.filter((alert) => alert.kind === "unticketed"),
    out = leftOut().filter((tank) => isUrgent(tank) && (!tank.call_in || state.data.ordered.has(tank.tank))),
    trouble = planTrouble(),
    doubtful = doubtfulSection();
  const inReview = state.data.rejects.items.filter((reject) => reject.service === "review" || bookingOf(reject)),
    failing = (state.extra.feeds ?? []).filter((feed) => feed.trouble),
    toPhone = state.data.tanks.filter(FILTERS.phone[1]);
  const section = (title, items, tool, ...content) =>
    items.length > 0 &&
    h(
      "section",
      { key: title },
      h("div.section-head", h("h3.grow", title, " ", h("span.dim", number(items.length))), tool),
      content,
    );
  const all = (view) => h("a", { href: linkTo({ view }) }, "See all");
  return h(
    "aside.panel.card.attention",
    { "aria-label": "Needs you" },
    h("header.card-head", h("h2", "Needs you")),
    h(
      "div.panel-body",
      trouble,
      section(
        "Tours to approve",
        proposed,
        proposed.length > 1 && approveAll(),
        tourList(proposed.slice(0, 20)),
        andMore(proposed, 20),
      ),
      section("New alerts", alerts, all("alerts"), alertList(alerts.slice(0, 8)), andMore(alerts, 8)),
      section("Left out of the plan", out, all("tours"), leftOutList(out.slice(0, 4)), andMore(out, 4)),
      section("Tickets in review", inReview, null, rejectList(inReview.slice(0, 5)), andMore(inReview, 5)),
      section("Feeds that fail", failing, null, feedList(failing)),
      doubtful,
      section(
        "Stops with no ticket",
        unticketed,
        all("alerts"),
        alertList(unticketed.slice(0, 2)),
        andMore(unticketed, 2),
      ),
      !(
        proposed.length ||
        pressing.length ||
        out.length ||
        trouble.length ||
        doubtful ||
        inReview.length ||
        failing.length
      ) && nothing("Nothing needs you", "Tours to approve, tanks left out and new alerts appear here."),
      section(
        "Will-call: worth phoning",
        toPhone,
        h("button.small", { onclick: () => showTanks("phone") }, "See all"),
        phoneList(toPhone.slice(0, 5)),
      ),
      nextStops(),
    ),
  );
}
