// Holidays, closures and absences: the days on which other hours hold than the weekly ones.

import { path } from "../common/api.js";
import { ask, field, tick } from "../common/dialog.js";
import { date, dayOf } from "../common/format.js";
import { h } from "../common/view.js";
import { act, button } from "./acts.js";
import { card, depotLabel, dotted, loading, nothing, table, tag } from "./parts.js";
import { chosenDepot, driverName, nowOf, siteName, state, truckName, zoneOf } from "./store.js";

const day = (text) => `${date(`${text}T12:00Z`, "UTC")} ${text.slice(0, 4)}`;
const days = ({ from, to }) => (from === to ? day(from) : `${day(from)} to ${day(to)}`);

/** Every id that an entry can name, with its name in words. */
function subjects() {
  const { network, trucks, tanks } = state.data;
  const named = (noun, parts, key = "id") => parts.map((one) => [one[key], `${one.name || one[key]} (${noun})`]);
  return new Map([
    ["", "Every truck"],
    ...named("depot: all its trucks", network.depots),
    ...named("driver", network.drivers),
    ...named("truck", trucks, "vehicle"),
    ...named("source", network.sources),
    ...named("place", network.places),
    ...named("tank", tanks, "tank"),
  ]);
}

const entriesOn = (day) =>
  (state.extra.calendar ?? []).filter((one) => one.from <= day && day <= one.to && !one.exempt);
const absence = ({ hours, reason }) => dotted(hours || "away", reason);

/** The holidays, closures and absences that bear on the trucks that day. */
export function crewNotes(day) {
  const { network, truck } = state.data,
    entries = entriesOn(day);
  const forAll = ({ id }) => !id || network.depots.some((depot) => depot.id === id);
  const worked = entries.some((one) => one.entry && forAll(one));
  return entries.flatMap((one) => {
    if (one.hours === "usual" || (!one.entry && worked)) return [];
    if (forAll(one)) return dotted(one.id && depotLabel(one.id), one.reason || (!one.hours && "Closed"), one.hours);
    if (truck.has(one.id)) return `${truckName(one.id)}: ${absence(one)}`;
    if (network.sources.some(({ id }) => id === one.id)) return `${siteName(one.id)}: ${one.hours || "closed"}`;
    return network.drivers.some(({ id }) => id === one.id) ? `${driverName(one.id)}: ${absence(one)}` : [];
  });
}

/** A tag for a truck or driver that has other hours today. */
export function todaysAbsence({ id, depot }) {
  const entry = entriesOn(dayOf(nowOf(depot) ?? Date.now(), zoneOf(depot))).find((one) => one.id === id);
  return entry && entry.hours !== "usual" && tag(`Today: ${absence(entry)}`, "warn");
}

export const addEntry = (id = chosenDepot() ?? "") =>
  ask({
    title: "Closure, absence or other hours",
    buttons: ["Save"],
    body: () => [
      field("For", "id", { options: [...subjects()], value: id }),
      h(
        "div.fields",
        field("From", "from", { type: "date", required: true, value: dayOf(nowOf() ?? Date.now(), zoneOf()) }),
        field("To", "to", { type: "date", hint: "Included. Empty: one day." }),
      ),
      field("Hours", "hours", { placeholder: "Closed or away", hint: "As 08:00-12:00." }),
      field("Reason", "reason", { maxlength: 500 }),
      state.data.network.drivers.some((driver) => driver.rules) &&
        tick("This is no closure: the law on drivers' hours is suspended on these days", "exempt"),
    ],
    submit: (values) =>
      act("POST", "calendar", "It is saved, and planning has begun", {
        body: { ...values, to: values.to || null, exempt: "exempt" in values },
      }),
  });

function what({ entry, hours, exempt }) {
  if (!entry) return tag("Public holiday", "warn");
  if (exempt) return [tag("Law suspended", "info"), " ", hours];
  return hours === "usual" ? "As usual" : hours || tag("Closed or away", "warn");
}

function change(one) {
  const options = { kind: "small", name: one.entry ?? one.from };
  if (one.entry) return button("Remove", () => act("DELETE", path`calendar/${one.entry}`, "It is removed"), options);
  const body = { id: chosenDepot() ?? "", from: one.from, hours: "usual", reason: one.reason };
  return button("Work that day", () => act("POST", "calendar", "Tours go out as usual that day", { body }), options);
}

function rows(entries) {
  const names = subjects(),
    forAll = entries.filter((one) => one.entry && !one.exempt && ["", chosenDepot()].includes(one.id));
  return entries
    .filter((one) => one.entry || !forAll.some(({ from, to }) => from <= one.from && one.from <= to))
    .map((one) =>
      h(
        "tr",
        { key: one.entry ?? one.from },
        h("td", h("strong", days(one))),
        h("td", names.get(one.id) ?? one.id),
        h("td", what(one)),
        h("td", one.reason),
        h("td", change(one)),
      ),
    );
}

export function calendarView() {
  const entries = state.extra.calendar;
  return card(
    "Calendar",
    button("Add", () => addEntry(), { kind: "small" }),
    !entries
      ? loading()
      : !entries.length
        ? nothing("No closures or absences ahead", "Name a country under Settings for its public holidays.")
        : table(["Days", "For", "Hours", "Reason", ""], rows(entries)),
  );
}
