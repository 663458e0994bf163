// Who did what, and the events that were set aside.

import { path } from "../common/api.js";
import { ask } from "../common/dialog.js";
import { count, metered, number, quantity, sentence } from "../common/format.js";
import { h } from "../common/view.js";
import { act, button } from "./acts.js";
import { card, depotLabel, dotted, loading, nothing, tag, tankLink, truckLink } from "./parts.js";
import { bookingOf, reviewItem } from "./review.js";
import { linkTo, mayAct, state, when } from "./store.js";

const tourLink = (id) => h("a", { href: linkTo({ tour: id }) }, `tour ${id}`);

function folderChanges({ added = [], changed = {}, retired = [], unlisted, confirmed_by }) {
  const some = (keys) =>
    keys.slice(0, 6).join(", ").replaceAll("vehicle/", "truck ").replaceAll("/", " ") +
    (keys.length > 6 ? ` and ${number(keys.length - 6)} more` : "");
  const edits = Object.entries(changed).map(([key, fields]) => (fields.length ? `${key} (${fields.join(", ")})` : key));
  return [
    added.length && `added ${some(added)}`,
    edits.length && `changed ${some(edits)}`,
    retired.length && `retired ${some(retired)}`,
    unlisted && `and ${count(unlisted, "further row")}`,
    confirmed_by && `confirmed by ${confirmed_by}`,
  ]
    .filter(Boolean)
    .join("; ");
}

const DEEDS = {
  approve_tour: (act) => ["approved ", tourLink(act.tour)],
  pin_tour: (act) => [act.pinned === false ? "unpinned " : "pinned ", tourLink(act.tour)],
  cancel_tour: (act) => ["cancelled ", tourLink(act.tour)],
  edit_tour: (act) => [
    act.tour ? ["edited ", tourLink(act.tour)] : ["made a tour for ", truckLink(act.vehicle)],
    `, with ${count(act.visits.length, "stop")}`,
    act.overrule && ", overruling the shift",
  ],
  skip_stop: (act) => ["could not deliver to ", tankLink(act.tank)],
  revise: ({ entry, old, new: now }) => {
    const { tank, vehicle } = now ?? old,
      amounts = [old, now].filter(Boolean).map((one) => metered(one.quantity ?? one.on_board));
    return [
      `${!now ? "voided" : old ? "corrected" : "restored"} ${tank ? "ticket" : "loading"} ${entry} for `,
      tank ? tankLink(tank) : truckLink(vehicle),
      ` (${[...new Set(amounts)].join(" to ")})`,
    ];
  },
  set_settings: () => "changed the settings",
  set_depot: ({ depot }) => `saved depot ${depot.name || depot.id}`,
  set_source: ({ source }) => `saved source ${source.name || source.id}`,
  replan: () => "asked for a new plan",
  set_order: ({ order }) => [
    `ordered ${order.quantity ? quantity(order.quantity) : "a fill"} for `,
    tankLink(order.tank),
  ],
  hold_tank: (act) =>
    act.held === false ? ["released ", tankLink(act.tank)] : ["put ", tankLink(act.tank), " on hold"],
  take_out_of_service: (act) =>
    act.out === false
      ? ["put ", truckLink(act.vehicle), " back in service"]
      : ["took ", truckLink(act.vehicle), " out of service"],
  void_reading: (act, depot) => [`voided the reading of ${when(act.reading_time, depot)} at `, tankLink(act.tank)],
  set_tank: (act) => ["saved tank ", tankLink(act.tank.id)],
  set_vehicle: (act) => ["saved truck ", truckLink(act.vehicle.id)],
  set_driver: ({ driver }) => `saved driver ${driver.name || driver.id}`,
  set_place: ({ place }) => `saved place ${place.name || place.id}`,
  set_product: ({ product }) => `saved product ${product.id}`,
  set_calendar_entry: ({ entry }) =>
    `marked ${entry.subject || "every truck"} as ${entry.exempt ? "exempt" : entry.hours || "closed or away"}` +
    ` from ${entry.first} to ${entry.last}`,
  retire: (act) =>
    `${act.kind === "order" ? "withdrew" : "retired"} ${act.kind.replace("vehicle", "truck")} ${act.name}`,
  acknowledge_alert: (act) => `acknowledged alert ${act.alert}`,
  dismiss_reject: (act) => `took ${act.reject} off the events set aside`,
  set_token: ({ token }) =>
    `${token.revoked ? "revoked" : "issued"} the ${token.role} token “${token.name}” (${token.id})`,
  folder_read: folderChanges,
  dismiss_conflicts: () => "kept the folder's values where they conflicted",
  confirm_clock: () => "confirmed that the date had leapt",
  set_clock_back: () => "set the clock back",
};

const deed = ({ depot, number, event }) =>
  h(
    "li",
    { key: `${depot} ${number}` },
    h("span.dim.time", when(event.time, depot)),
    h(
      "p.grow",
      h("strong", event.by || "Someone"),
      " ",
      DEEDS[event.type]?.(event, depot) ?? event.type.replaceAll("_", " "),
      event.reason && h("span.dim", `: ${event.reason}`),
    ),
    h("small", depotLabel(depot)),
  );

function laidOut(text) {
  try {
    return JSON.stringify(JSON.parse(text), null, 2);
  } catch {
    return text;
  }
}

const resubmit = (reject) =>
  ask({
    title: "Correct and resubmit",
    kind: "wide",
    buttons: ["Resubmit"],
    body: () => [
      h("p.notice.warn", sentence(reject.reason)),
      h("textarea", {
        name: "event",
        "aria-label": "Event",
        rows: 9,
        spellcheck: "false",
        value: laidOut(reject.event),
      }),
    ],
    submit: ({ event }) => act("POST", path`rejects/${reject.id}/resubmit`, "The event is sent again", { body: event }),
  });

const setAside = (reject) =>
  h(
    "li",
    { key: reject.id },
    h(
      "div.grow",
      h("p", h("strong", sentence(reject.reason))),
      h("p", h("code.clamped", reject.event)),
      h(
        "div.row",
        h("small.grow", dotted(when(reject.time, reject.depot), reject.service, depotLabel(reject.depot))),
        mayAct() && [
          button("Resubmit", () => resubmit(reject), { kind: "small", name: `resubmit ${reject.id}` }),
          button("Dismiss", () => act("DELETE", path`rejects/${reject.id}`, "Dismissed"), {
            kind: "small",
            name: reject.id,
          }),
        ],
      ),
    ),
  );

const feedRow = (feed) =>
  h(
    "li",
    { key: feed.name },
    h(
      "div.grow",
      h("p", h("strong", feed.name), feed.name !== feed.kind && h("span.dim", ` ${feed.kind}`)),
      feed.trouble && h("p", feed.trouble),
      h(
        "small",
        dotted(
          feed.last_success && `Last worked ${when(feed.last_success)}`,
          feed.last_event && `last news ${when(feed.last_event)}`,
          `${number(feed.accepted)} taken, ${number(feed.rejected)} refused`,
          feed.credit,
        ),
      ),
    ),
    feed.trouble ? tag("Failing", "bad") : feed.last_success ? tag("Working", "ok") : tag("Waiting"),
  );

export const rejectList = (rejects) =>
  h(
    "ul.items",
    rejects.map((one) => (bookingOf(one) ? reviewItem(one) : setAside(one))),
  );
export const feedList = (feeds) => h("ul.items", feeds.map(feedRow));

export function recordsView() {
  const { acts, feeds } = state.extra,
    { items, total } = state.data.rejects;
  return h(
    "div.columns",
    card(
      "Who did what",
      null,
      !acts ? loading() : acts.length ? h("ul.items", acts.map(deed)) : nothing("Nobody has done anything yet"),
    ),
    card(
      "Events set aside",
      total > items.length && h("small", `The newest ${items.length} of ${number(total)}`),
      items.length ? rejectList(items) : nothing("None", "An event that cannot be used is kept here with the reason."),
    ),
    feeds?.length > 0 && card("Feeds", null, feedList(feeds)),
  );
}
