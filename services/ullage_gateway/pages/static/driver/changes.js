// Notices when the office changes the stop that the driver was shown, so that nobody pumps into the wrong tank.

import { HOUR } from "../common/format.js";
import { h } from "../common/view.js";
import { isAhead } from "./progress.js";
import { placeName } from "./stop.js";
import { ownEntries, state } from "./truck.js";

const KEPT = "ullage.shown.1",
  FORGOTTEN_AFTER = 12 * HOUR;

export const forgetShown = () => localStorage.removeItem(KEPT);

function whyChanged(shown, tours, next) {
  const visits = tours.flatMap((tour) => tour.visits).filter((visit) => visit.site === shown.site);
  const recent = shown.vehicle === state.work.vehicle.vehicle && Date.now() - shown.at < FORGOTTEN_AFTER;
  const entered = ownEntries().some((entry) => entry.site === shown.site && entry.number > shown.entries);
  if (!recent || entered || next?.site === shown.site || next?.status === "arrived") return null;
  if (visits.some(isAhead)) return next?.kind === "drop" ? `${shown.name} now comes later.` : null;
  const why = state.work.why_not?.[shown.site];
  if (!why && !visits.some((visit) => visit.status === "skipped") && (visits.length || !next)) return null;
  return `Do not deliver to ${shown.name}. ${why ? `It is off your tour: ${why}.` : "The office has taken it off your tour."}`;
}

/** A card to acknowledge, if the stop has changed. Otherwise it remembers `next` as shown. */
export function changeCard(tours, next, redraw) {
  const shown = JSON.parse(localStorage.getItem(KEPT)),
    why = shown && whyChanged(shown, tours, next);
  if (why) {
    const onclick = () => {
      forgetShown();
      redraw();
    };
    return h(
      "section.card.stop",
      { key: "changed", role: "alert", "aria-label": "Your stop has changed" },
      h("h1", "Your stop has changed"),
      h("p.notice.warn", why),
      h("p", next ? `Next: ${placeName(next.site)}.` : "There is no other stop."),
      h("button.primary", { onclick }, "Understood"),
    );
  }
  if (next?.kind !== "drop" || !isAhead(next)) forgetShown();
  else if (shown?.site !== next.site || Date.now() - shown.at > HOUR) {
    const { vehicle } = state.work.vehicle,
      entries = ownEntries().at(-1)?.number ?? 0;
    localStorage.setItem(
      KEPT,
      JSON.stringify({ vehicle, site: next.site, name: placeName(next.site), at: Date.now(), entries }),
    );
  }
}
