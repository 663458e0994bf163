// What every page that lists a tour needs: its stops' numbers, its breaks in their turn, and its compartments.

import { quantity } from "./format.js";
import { h } from "./view.js";

/** By drop, the number of its stop. Drops in a row at one place share one. */
export function stopNumbers(visits, placeOf) {
  const numbers = new Map();
  let number = 0;
  visits.forEach((visit, index) => {
    if (visit.kind !== "drop") return;
    const before = visits[index - 1];
    if (!(before?.kind === "drop" && placeOf(visit.site) && placeOf(before.site) === placeOf(visit.site))) number++;
    numbers.set(visit, number);
  });
  return numbers;
}

/** Of a tour as the API lists it. The tanks of one place are one stop. */
export const stopCount = ({ stops }) =>
  stops.filter(({ place }, index) => !place || place !== stops[index - 1]?.place).length;

/** The visits, with each break as `{kind: "break", start, end}` ahead of the first that starts after it. */
export function withBreaks({ visits, breaks = [] }) {
  const left = breaks.map((one) => ({ kind: "break", ...one }));
  const isBefore = (one, visit) => visit.status !== "skipped" && Date.parse(one.start) < Date.parse(visit.eta);
  const due = (visit) => left.splice(0, left.filter((one) => isBefore(one, visit)).length);
  return [...visits.flatMap((visit) => [...due(visit), visit]), ...left];
}

export const fromCompartments = ({ compartments = [] }) =>
  compartments.length > 0 &&
  `From compartment${compartments.length > 1 ? "s" : ""} ${compartments.map((one) => one.number).join(", ")}`;

/** What each compartment holds, the empty ones too. */
export function compartmentTable(held = [], sizes = []) {
  if (!sizes.length && !held.length) return null;
  return h(
    "table.compartments",
    { "aria-label": "Compartments" },
    h(
      "tbody",
      (sizes.length ? sizes : [null]).map((size, index) => {
        const one = held.find(({ number }) => number === index + 1);
        return h(
          "tr",
          h("th", { scope: "row" }, index + 1),
          h("td", one ? one.product : "Empty"),
          h("td", one && h("strong", quantity(one.quantity))),
          h("td.dim", size && `of ${quantity(size)}`),
        );
      }),
    ),
  );
}
