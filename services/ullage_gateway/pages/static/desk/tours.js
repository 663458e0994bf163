// All tours, the last plan with what it left out, and the open orders.

import { path } from "../common/api.js";
import { cost, count, dailyTime, distance, quantity, sentence } from "../common/format.js";
import { stopCount } from "../common/tour.js";
import { h } from "../common/view.js";
import { act, button, toast } from "./acts.js";
import { refresh } from "./live.js";
import { andMore, card, csvLink, depotLabel, dotted, nothing, sheetsLink, swatch, tag, tankLink } from "./parts.js";
import { chosenDepot, driverName, isOpen, isUrgent, linkTo, nowOf, place, state, truckName, when } from "./store.js";
import { timeline } from "./timeline.js";
import { editTour } from "./tour-editor.js";
import { CHOICES, TOURS } from "./words.js";

const MOST_SHOWN = 200;

export const proposedTours = () => state.data.tours.filter((tour) => tour.status === "proposed");
export const totalOf = (tour) =>
  tour.stops.reduce((sum, stop) => sum + (stop.status === "skipped" ? 0 : (stop.delivered ?? stop.quantity)), 0);
const approve = (tour) =>
  act("POST", path`tours/${tour.id}/approve`, `The tour is with the driver of ${truckName(tour.vehicle)}`);
export const approveButton = (tour, kind) =>
  tour.status === "proposed" && button("Approve", () => approve(tour), { kind, name: `approve ${tour.id}` });

export const approveAll = () =>
  button(
    "Approve all",
    async () => {
      const refused = [],
        tours = proposedTours();
      for (const tour of tours)
        await approve(tour).catch((error) => refused.push(`${truckName(tour.vehicle)}: ${error.message}`));
      if (refused.length) toast(`Not approved. ${refused.join(". ")}`, "bad");
      else toast(`${count(tours.length, "tour")} approved`);
    },
    { kind: "small" },
  );

export const tourList = (tours) =>
  h(
    "ul.items",
    tours.map((tour) =>
      h(
        "li",
        { key: tour.id, "aria-current": tour.id === place().tour ? "true" : null },
        h(
          "a.grow",
          { href: linkTo({ tour: tour.id }) },
          h(
            "div.row",
            h("strong", swatch(tour.vehicle), truckName(tour.vehicle)),
            `${when(tour.start, tour.depot)}–${when(tour.end, tour.depot)}`,
            tag(...TOURS[tour.status]),
            tour.pinned && isOpen(tour) && tag("Pinned", "plain"),
            CHOICES[tour.choice] && tag(...CHOICES[tour.choice]),
          ),
          h(
            "p",
            dotted(
              count(stopCount(tour), "stop"),
              quantity(totalOf(tour)),
              distance(tour.distance_km),
              cost(tour.expected_cost),
            ),
          ),
          h("p.dim.clamped", tour.reason),
        ),
        approveButton(tour, "primary small"),
      ),
    ),
  );

/** Those of the last plan that are still on no tour, the urgent first. */
export const leftOut = () =>
  state.data.tanks
    .filter((tank) => tank.left_out && tank.hold == null && !state.data.awaited.has(tank.tank))
    .sort((a, b) => isUrgent(b) - isUrgent(a));

export const leftOutList = (tanks) =>
  h(
    "ul.items",
    tanks.map((tank) =>
      h(
        "li",
        { key: tank.tank },
        h(
          "div.grow",
          h("div.row", h("strong", tankLink(tank.tank)), isUrgent(tank) && tag("Urgent", "bad")),
          h("p.dim", sentence(tank.left_out)),
        ),
      ),
    ),
  );

export const planTrouble = () =>
  state.data.plans.flatMap((plan) => [
    ...(plan.error ? [h("p.notice.bad", `Planning failed, and ${plan.policy} stood in: ${plan.error}`)] : []),
    ...plan.refusals.slice(0, 3).map((reason) => h("p.notice.warn", `In the last plan, ${reason}`)),
  ]);

function lateness({ latest }, tank) {
  if (Date.parse(latest) < nowOf(tank?.depot)) return tag("Overdue", "bad");
  return Date.parse(latest) < Date.parse(tank?.eta) && tag("Will be late", "warn");
}

export const orderList = (orders) =>
  h(
    "ul.items",
    orders.map((order) => {
      const tank = state.data.tank.get(order.tank),
        at = (time) => when(time, tank?.depot);
      return h(
        "li",
        { key: order.id },
        h(
          "div.grow",
          h("div.row", h("strong", tankLink(order.tank)), lateness(order, tank)),
          h(
            "p.dim",
            dotted(
              order.quantity ? quantity(order.quantity) : "Fill",
              order.delivered > 0 && `${quantity(order.delivered)} delivered so far`,
              order.earliest && `from ${at(order.earliest)}`,
              order.latest && `by ${at(order.latest)}`,
              tank?.eta ? `coming ${at(tank.eta)}` : "on no tour yet",
            ),
          ),
        ),
        button("Withdraw", () => act("DELETE", path`orders/${order.id}`, "The order is withdrawn"), {
          kind: "small",
          name: `withdraw ${order.id}`,
        }),
      );
    }),
  );

export function toursView() {
  const { tours, plans, orders, network } = state.data,
    out = leftOut();
  const onchange = (event) => {
    state.historyDays = Number(event.target.value);
    refresh();
  };
  const mode = network.settings.approval === "manual" ? "Tours wait for approval." : "Tours go out automatically.";
  return [
    card(
      "Timeline",
      [
        h(
          "select",
          { "aria-label": "How far back", value: state.historyDays, onchange },
          [1, 3, 7].map((days) => h("option", { value: days }, days > 1 ? `Last ${days} days` : "Last 24 hours")),
        ),
        button("New tour", () => editTour(), { kind: "small" }),
        sheetsLink("Run sheets", chosenDepot() && { depot: chosenDepot() }, "small"),
        csvLink("tours"),
      ],
      timeline(state.historyDays),
    ),
    h(
      "div.columns",
      card(
        "Tours",
        proposedTours().length > 1 && approveAll(),
        tours.length
          ? tourList(tours.slice(0, MOST_SHOWN))
          : nothing("No tours", "A tour is planned once a tank is due."),
        andMore(tours, MOST_SHOWN),
      ),
      h(
        "div.stack",
        card(
          "Last plan",
          null,
          h(
            "div.padded",
            plans.map((plan) => [
              h("p", dotted(depotLabel(plan.depot), `Made ${when(plan.time, plan.depot)} by ${plan.policy}`)),
              plan.notes.map((note) => h("p.dim", note)),
            ]),
            planTrouble(),
            h(
              "p.dim",
              !plans.length && "There has been none yet. ",
              `Plans are made at ${network.settings.plan_at.map(dailyTime).join(", ")} and when needed. ${mode}`,
            ),
          ),
        ),
        card(
          "Left out, and why",
          null,
          out.length ? leftOutList(out.slice(0, MOST_SHOWN)) : nothing("No tank is left out"),
          andMore(out, MOST_SHOWN),
        ),
        card(
          "Orders",
          null,
          orders.length ? orderList(orders.slice(0, MOST_SHOWN)) : nothing("No open orders"),
          andMore(orders, MOST_SHOWN),
        ),
      ),
    ),
  ];
}
