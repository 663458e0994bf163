// Alerts, the gravest first.

import { path } from "../common/api.js";
import { count, dayOf, HOUR } from "../common/format.js";
import { h } from "../common/view.js";
import { act, button, toast } from "./acts.js";
import { andMore, card, csvLink, depotLabel, dotted, loading, nothing, tag } from "./parts.js";
import { isOpen, linkTo, place, setting, state, when, zoneOf } from "./store.js";
import { nextDelivery } from "./tank-list.js";
import { ALERTS } from "./words.js";

const MOST_SHOWN = 100,
  KINDS = Object.keys(ALERTS);
const chosen = { kind: "" };

const daysLeft = (alert) => state.data.tank.get(alert.tank)?.soonest ?? 1e9;
const byGravity = (alerts) =>
  alerts.toSorted((a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind) || daysLeft(a) - daysLeft(b));
const unseenAlerts = () =>
  (state.data.unseen ??= byGravity(state.data.alerts.filter((alert) => alert.acknowledged_by == null)));

/** The planner sees to a low tank, and its owner to a will-call one. One that waits for its ticket is asked about once. */
function needsPerson({ kind, tank }) {
  if (kind === "unserved") return !state.data.awaited.has(tank);
  return kind !== "low" && !(kind === "run_out_risk" && state.data.tank.get(tank)?.call_in);
}
export const pressingAlerts = () => unseenAlerts().filter(needsPerson);
const ANSWERS = { unticketed: "Not served", skipped: "Plan it again" };
const answerTo = (alert) =>
  ((alert.kind === "unticketed" || alert.pause_until) && ANSWERS[alert.kind]) || "Acknowledge";
const acknowledge = (alert) => act("POST", path`alerts/${alert.id}/acknowledge`, "Acknowledged");

function dayOfStop({ tank, depot, opened }) {
  const tour = state.data.tours.find((one) => !isOpen(one) && one.stops.some((stop) => stop.tank === tank));
  return dayOf(tour?.start ?? Date.parse(opened) - 6 * HOUR, zoneOf(depot));
}

const coming = (tank) =>
  (tank?.tour || state.data.awaited.has(tank?.tank)) &&
  tank.tank !== place().tank &&
  h("small", `Next delivery: ${nextDelivery(tank)}`);

export const alertList = (alerts) =>
  h(
    "ul.items.alerts",
    alerts.map((alert) =>
      h(
        "li",
        { key: alert.id },
        h(
          "div.grow",
          h(
            "div.row",
            tag(...(ALERTS[alert.kind] ?? [alert.kind, "plain"])),
            h(
              "small.grow",
              dotted(
                when(alert.opened, alert.depot),
                alert.closed && `closed ${when(alert.closed, alert.depot)}`,
                depotLabel(alert.depot),
                alert.acknowledged_by && `acknowledged by ${alert.acknowledged_by}`,
              ),
            ),
            !alert.closed &&
              alert.acknowledged_by == null &&
              button(answerTo(alert), () => acknowledge(alert), { kind: "small", name: alert.id }),
          ),
          h(
            "p",
            alert.tank || alert.vehicle
              ? h(
                  "a.quiet",
                  { href: linkTo(alert.tank ? { tank: alert.tank } : { truck: alert.vehicle }) },
                  alert.message,
                )
              : alert.message,
          ),
          !alert.closed &&
            alert.kind === "unticketed" &&
            h("a", { href: linkTo({ view: "tickets", day: dayOfStop(alert) }) }, "Key in its ticket"),
          !alert.closed && alert.kind !== "unticketed" && coming(state.data.tank.get(alert.tank)),
        ),
      ),
    ),
  );

export function alertsView() {
  const ofKind = (alerts) => alerts.filter((alert) => !chosen.kind || alert.kind === chosen.kind);
  const unseen = ofKind(unseenAlerts()),
    shown = unseen.slice(0, MOST_SHOWN),
    closed = state.extra.closedAlerts;
  const seen = ofKind(byGravity(state.data.alerts.filter((alert) => alert.acknowledged_by != null)));
  const listed = (alerts, ...none) =>
    alerts.length ? [alertList(alerts.slice(0, MOST_SHOWN)), andMore(alerts, MOST_SHOWN)] : nothing(...none);
  async function acknowledgeShown() {
    // One that has closed meanwhile is refused, and needs nothing more.
    for (const alert of shown) await acknowledge(alert).catch((error) => error.status === 409 || Promise.reject(error));
    toast(`${count(shown.length, "alert")} acknowledged`);
  }
  return h(
    "div.columns",
    card(
      "New",
      [
        h(
          "select",
          { "aria-label": "Kind of alert", value: chosen.kind, onchange: setting(chosen, "kind") },
          h("option", { value: "" }, "All kinds"),
          KINDS.map((value) => h("option", { value }, ALERTS[value][0])),
        ),
        shown.length > 1 &&
          button(`Acknowledge these ${shown.length}`, acknowledgeShown, { kind: "small", name: "acknowledge shown" }),
        csvLink("alerts"),
      ],
      listed(unseen, "No new alerts"),
    ),
    h(
      "div.stack",
      card("Acknowledged, still open", null, listed(seen, "None", "An alert stays open until its cause has gone.")),
      card("Lately closed", null, closed ? listed(ofKind(closed), "None") : loading()),
    ),
  );
}
