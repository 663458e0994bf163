// What the screen knows, and where in it the dispatcher is. The place is in the address, so Back and bookmarks work.

import { dayOf, moment } from "../common/format.js";

export const state = {
  session: null,
  signedOut: false,
  status: null,
  /** The depot's lists as last fetched, or null before the first. */
  data: null,
  /** What only the open view or panel needs, by name. */
  extra: {},
  trouble: null,
  heardAt: null,
  lag: 0,
  /** By how much the gateway's clock is ahead of this computer's. */
  ahead: 0,
  toast: null,
  historyDays: 1,
  ticketsShown: 5,
};

let draw = () => {},
  due = false;
export const drawWith = (painter) => (draw = painter);

export function redraw() {
  if (due) return;
  due = true;
  queueMicrotask(() => {
    due = false;
    draw();
  });
}

/** A handler that changes `object` and draws again. */
export const setting = (object, name, value) => (event) => {
  object[name] = value ?? event.target.value;
  redraw();
};

export const place = () => ({ view: "today", ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))) });

/** The address of this view with other things selected: linkTo({tank: "T1"}), or linkTo({}) for none. */
export function linkTo(changes) {
  const { view, depot, day } = place(),
    kept = { view, depot, day: !changes.view && day };
  return `#${new URLSearchParams(Object.entries({ ...kept, ...changes }).filter(([, value]) => value))}`;
}
export const go = (changes) => (location.hash = linkTo(changes));

export const mayAct = () => ["dispatcher", "admin"].includes(state.session.role);
/** The one depot shown, or undefined for all. */
export const chosenDepot = () => state.status.depots.find((one) => one.depot === place().depot)?.depot;
const depotNamed = (name = chosenDepot()) =>
  state.status.depots.find((one) => one.depot === name) ?? state.status.depots[0];
export const zoneOf = (depot) => depotNamed(depot).time_zone;
/** A depot's own clock, or null before its first tick. */
export const nowOf = (depot) => Date.parse(depotNamed(depot).now) || null;
export const when = (time, depot) => moment(time, zoneOf(depot), nowOf(depot));

export const tankName = (id) => state.data.tank.get(id)?.name || id;
export const truckName = (id) => state.data.truck.get(id)?.name || id;
export const siteName = (id) => (state.data.tank.get(id) ?? state.data.base.get(id))?.name || id;
export const driverName = (id) => state.data.network.drivers.find((driver) => driver.id === id)?.name || id;
export const truckColour = (id) => `--truck-${(state.data.truck.get(id)?.number ?? 0) % 6}`;
export const isOpen = (tour) => !["done", "cancelled"].includes(tour.status);
/** Of a tank that the plan left out: whether it cannot wait. */
export const isUrgent = (tank) => state.data.urgent.has(tank.tank);
export const isAhead = (visit) => ["pending", "arrived"].includes(visit.status);

/** The local date that the Tickets view is on. */
export const shownDay = () =>
  /^\d{4}-\d\d-\d\d$/.test(place().day) ? place().day : dayOf(nowOf() ?? Date.now(), zoneOf());
