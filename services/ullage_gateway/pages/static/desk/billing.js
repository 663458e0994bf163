// The export for billing.

import { ask, field } from "../common/dialog.js";
import { dayAfter } from "../common/format.js";
import { h } from "../common/view.js";
import { chosenDepot } from "./store.js";

const WAYS = [
  ["", "Delivered on these days"],
  ["booked_", "Entered or corrected on these days"],
  ["all", "Every ticket"],
];

function download({ way, from, to }) {
  if (way !== "all" && to < from) throw new Error("the last day is before the first");
  const days = way !== "all" && { [`${way}since`]: `${from}T00:00:00`, [`${way}until`]: `${dayAfter(to)}T00:00:00` };
  const search = new URLSearchParams({ ...days, ...(chosenDepot() && { depot: chosenDepot() }) });
  Object.assign(document.createElement("a"), { href: `/v1/export/tickets.csv?${search}`, download: "" }).click();
}

/** `open` is how many of the day's stops and tickets still need someone. */
export const exportForBilling = (day, open) =>
  ask({
    title: "Export for billing",
    buttons: ["Download"],
    body: () => [
      open > 0 && h("p.notice.warn", `Not in the export yet: ${open} of this day, with no ticket or in review.`),
      field("Tickets", "way", {
        options: WAYS,
        hint: "Going by the day entered bills each line once, and brings corrections of earlier days too.",
      }),
      h(
        "div.fields",
        field("First day", "from", { type: "date", required: true, value: day }),
        field("Last day", "to", { type: "date", required: true, value: day }),
      ),
    ],
    submit: download,
  });
