// Closing a day: paper tickets, each truck's balance, the day's tickets, and the export for billing.

import { clock, count, dayAfter, metered, sentence } from "../common/format.js";
import { h } from "../common/view.js";
import { button } from "./acts.js";
import { exportForBilling } from "./billing.js";
import { card, dotted, loading, nothing, table, tag, tankLink, truckLink } from "./parts.js";
import { reviewButtons } from "./review.js";
import { go, shownDay, state, truckName, when, zoneOf } from "./store.js";
import { correctLoading, correctTicket, enterLoading, voidTicket } from "./ticket-forms.js";
import { ticketGrid } from "./ticket-grid.js";

const bookedButtons = (ticket, name) => [
  button(ticket.status === "void" ? "Restore" : "Correct", () => correctTicket(ticket), {
    kind: "small",
    name: `correct ${name}`,
  }),
  ticket.status !== "void" && button("Void", () => voidTicket(ticket), { kind: "small", name: `void ${name}` }),
];

/** These go by the reject, since a booked ticket may have the same number. */
function waitingButtons({ reject, review, status, depot, account, revisions, ...fields }) {
  return reviewButtons(reject, { type: "delivery", ...fields }, review);
}

/** `lead(ticket)` starts each line: its tank in a day's list, or its day in a tank's. */
export const ticketList = (tickets, lead) =>
  h(
    "ul.items",
    tickets.map((ticket) => {
      const name = `${ticket.id} ${ticket.tank} ${ticket.reject ?? ticket.status}`;
      return h(
        "li",
        { key: name },
        h(
          "div.grow",
          h(
            "div.row",
            lead(ticket),
            h("strong", { class: ticket.status === "void" ? "struck" : "" }, metered(ticket.quantity)),
            ticket.status === "void" && tag("Void", "plain"),
            ticket.status === "in_review" && tag("In review", "warn"),
            ticket.status === "valid" && ticket.revisions.length > 1 && tag("Corrected", "info"),
          ),
          h(
            "small",
            dotted(`No. ${ticket.id}`, ticket.vehicle && truckName(ticket.vehicle), ticket.filled && "filled"),
          ),
          ticket.review && h("p.dim", sentence(ticket.review.split(", so ")[0])),
        ),
        h("div.row.acts", ticket.reject ? waitingButtons(ticket) : bookedButtons(ticket, name)),
      );
    }),
  );

function balances({ day, balances }, loadings) {
  const row = (one) => {
    const truck = state.data.truck.get(one.vehicle);
    const own = loadings.filter((loading) => loading.vehicle === one.vehicle && loading.status === "valid");
    return h(
      "tr",
      { key: one.vehicle },
      h("td", h("strong", truckLink(one.vehicle))),
      h("td", { "data-label": "Loaded" }, metered(one.loaded), one.by_plan && one.loaded > 0 && h("small", " by plan")),
      h(
        "td",
        { "data-label": "Ticketed" },
        metered(one.ticketed),
        one.tickets > 0 && h("small", ` ${count(one.tickets, "ticket")}`),
      ),
      h("td", { "data-label": "Difference" }, h("strong", metered(one.loaded - one.ticketed))),
      h("td", { "data-label": "On board now" }, metered(one.on_board)),
      h(
        "td",
        h(
          "div.row",
          own.map((loading) =>
            button(`Loading ${clock(loading.time, zoneOf(loading.depot))}`, () => correctLoading(loading), {
              kind: "small",
              name: `loading ${loading.id} ${one.vehicle}`,
            }),
          ),
          truck &&
            button("Add loading", () => enterLoading(truck, day), { kind: "small", name: `load ${one.vehicle}` }),
        ),
      ),
    );
  };
  return card(
    "Trucks' balance",
    null,
    table(["Truck", "Loaded", "Ticketed", "Difference", "On board now", ""], balances.map(row)),
  );
}

export function ticketsView() {
  if (state.status.not_kept) return card("Tickets", null, nothing("No ledger", sentence(state.status.not_kept)));
  const day = shownDay(),
    found = state.extra.day?.close.day === day && state.extra.day;
  const step = (label, days, name) =>
    h("button.small", { "aria-label": name, onclick: () => go({ day: dayAfter(day, days) }) }, label);
  const valid = found ? found.tickets.filter((ticket) => ticket.status === "valid") : [];
  const total = valid.reduce((sum, ticket) => sum + ticket.quantity, 0);
  const open = found && found.close.unticketed.length + found.tickets.filter((ticket) => ticket.reject).length;
  const head = h(
    "section.card",
    h(
      "header.card-head.bare",
      h("h2", "Close the day"),
      h(
        "div.day-steps",
        step("‹", -1, "The day before"),
        h("input", {
          type: "date",
          "aria-label": "Day",
          value: day,
          onchange: ({ target }) => go({ day: target.value }),
        }),
        step("›", 1, "The day after"),
      ),
      h("span.grow"),
      h("button.small", { onclick: () => exportForBilling(day, open) }, "Export for billing"),
    ),
  );
  if (!found) return [head, loading()];
  return [
    head,
    h(
      "div.columns",
      h("div.stack", ticketGrid(found.close), balances(found.close, found.loadings)),
      card(
        "Tickets",
        h("small", dotted(count(valid.length, "ticket"), metered(total))),
        found.tickets.length
          ? ticketList(found.tickets, (one) => [h("span.dim", when(one.time, one.depot)), tankLink(one.tank)])
          : nothing("No tickets on this day"),
      ),
    ),
  ];
}
