// The truck's tours as the gateway last gave them, carried forward by entries that it does not show yet.

import { fromCompartments } from "../common/tour.js";
import { corrected } from "./outbox.js";

export const isAhead = (visit) => ["pending", "arrived"].includes(visit.status);
/** GPS alone can mark a drop as done; it still wants its ticket. */
export const wantsEntry = (visit) =>
  isAhead(visit) || (visit.kind === "drop" && visit.status === "done" && visit.delivered == null);

export const sum = (parts) => parts.reduce((total, one) => total + one.quantity, 0);
/** Such a truck loads just what its drops are to take. */
export const loadsToOrder = (vehicle) => vehicle.metered === false || vehicle.product.includes(";");

const afterLoading = (visit, load, capacity) =>
  visit.part_load ? Math.min(capacity, load + visit.quantity) : sum(visit.compartments ?? []) || capacity;

const alike = (tour, { site, kind }) => tour.visits.filter((visit) => visit.site === site && visit.kind === kind);

/** A tour may come to a place twice, and visits have no ids, so an entry counts the earlier visits to that place. */
export const visitKey = (tour, { site, kind }) => ({
  tour: tour.id,
  site,
  kind,
  turn: alike(tour, { site, kind }).filter((visit) => !wantsEntry(visit)).length,
});

export function progress(work, entries) {
  const tours = structuredClone(work.tours.filter((tour) => tour.status !== "proposed")),
    { capacity } = work.vehicle;
  let { load } = work.vehicle,
    carried = false;
  for (const entry of entries) {
    if (entry.event.type === "correction") continue;
    const tour = tours.find((one) => one.id === entry.tour),
      event = corrected(entry);
    const visit = tour && visitKey(tour, entry).turn <= entry.turn && alike(tour, entry).find(wantsEntry);
    if (!entry.tour && entry.state === "waiting") [load, carried] = [event.on_board, true];
    if (!visit) continue;
    if (event.type === "loading") load = event.on_board;
    if (event.type === "delivery") {
      const firstAhead = tour.visits.find(isAhead);
      // As for the gateway, a drop beyond a load means that the truck has loaded.
      if (isAhead(visit) && firstAhead.kind === "load")
        [firstAhead.status, load] = ["done", afterLoading(firstAhead, load, capacity)];
      load = Math.min(capacity, Math.max(0, load + (isAhead(visit) ? 0 : visit.quantity) - event.quantity));
    }
    Object.assign(visit, {
      status: event.type === "skip_stop" ? "skipped" : "done",
      delivered: event.quantity ?? null,
      entry,
    });
    carried = true;
  }
  return { tours, load, carried };
}

/** What to pump. The gateway advises on one stop at a time; for others, the plan's later drops are kept on board. */
export function advice(work, { load, carried }, tour, visit) {
  const { instruction } = work,
    place = work.places[visit.site] ?? {};
  if (!carried && instruction?.tour === tour.id && instruction.tank === visit.site) {
    return {
      most: instruction.max_quantity,
      keep: instruction.keep,
      expected: instruction.expected_quantity,
      reason: instruction.reason,
      compartments: instruction.compartments ?? [],
      ifRoom: instruction.if_room ?? [],
    };
  }
  if (loadsToOrder(work.vehicle)) {
    const { quantity, compartments } = visit;
    const care = work.vehicle.metered ? "" : " Check the gauge first: a compartment that does not fit stays on board.";
    const reason = `From the plan, not from a fresh reading. ${fromCompartments(visit) || "Nothing is loaded for it"}.`;
    return { most: quantity, keep: 0, expected: quantity, reason: reason + care, compartments, ifRoom: [] };
  }
  const ahead = tour.visits.filter(isAhead),
    at = ahead.indexOf(visit);
  const first = ahead.findLastIndex((other, index) => other.kind === "load" && index < at);
  const last = ahead.findIndex((other, index) => other.kind === "load" && index > at);
  const others = ahead.slice(first + 1, last < 0 ? undefined : last).filter((other) => other !== visit);
  const onBoard = first < 0 ? load : (ahead[first].on_board ?? work.vehicle.capacity);
  const promised = visit.always_fill ? 0 : others.reduce((sum, other) => sum + other.quantity, 0);
  const keep = Math.max(0, Math.min(promised, onBoard - visit.quantity));
  const most = Math.min(
    onBoard - keep,
    place.ordered ?? Infinity,
    visit.at_most ?? Infinity,
    (place.capacity * place.fill_limit) / 100 || Infinity,
  );
  const why = place.ordered
    ? "The customer ordered this much."
    : keep > 0
      ? "What you keep is for the other stops."
      : "Nothing need be kept back.";
  return {
    most,
    keep,
    expected: Math.min(most, visit.quantity),
    reason: `${first < 0 ? "" : "After loading. "}From the plan, not from a fresh reading. ${why}`,
  };
}
