// What the driver has entered. Each entry is stored on the phone before anything is sent, and carries an id, so it can
// be sent any number of times and counts once.

import { call, newId, path } from "../common/api.js";
import { DAY } from "../common/format.js";
import { newTicketNumber } from "../common/ticket.js";

// One key for each entry, so that two tabs cannot overwrite each other's.
const PREFIX = "ullage.entry.1.";
const KEEP_SENT = 3 * DAY;
/** Answers that would be the same next time. After any other, the entry waits. */
const FINAL = [404, 409, 413, 422];

const store = (entry) => localStorage.setItem(PREFIX + entry.event.id, JSON.stringify(entry));
const update = (entry, changes) => localStorage.getItem(PREFIX + entry.event.id) && store({ ...entry, ...changes });
export const discard = (entry) => localStorage.removeItem(PREFIX + entry.event.id);

/** Oldest first. An entry's `state` is "waiting", "sent" or "refused". */
export const entries = () =>
  Object.keys(localStorage)
    .filter((key) => key.startsWith(PREFIX))
    .map((key) => JSON.parse(localStorage.getItem(key)))
    .sort((a, b) => a.number - b.number);

/** `about` says which visit it settles. Throws if the phone cannot keep it. */
export function add(event, about) {
  const number = (entries().at(-1)?.number ?? 0) + 1;
  const id = event.id || (event.type === "delivery" ? newTicketNumber("D") : `driver-${newId()}`);
  const earlier = JSON.parse(localStorage.getItem(PREFIX + id));
  if (earlier && earlier.state !== "refused") throw new Error(`ticket ${id} was used for ${earlier.name} already`);
  try {
    store({
      ...about,
      event: { ...event, id },
      number,
      state: "waiting",
      reason: null,
      entered: Date.now(),
    });
  } catch {
    throw new Error("this phone has no room to keep the entry; write it down, and tell the dispatcher");
  }
}

/** A ticket's event, as the last correction on this phone left it. */
export function corrected({ event }) {
  const last = entries().findLast((entry) => entry.event.ticket === event.id && entry.state !== "refused");
  if (!last) return event;
  const { quantity, percent_before, percent_after } = last.event;
  return { ...event, quantity, percent_before, percent_after };
}

function deliver({ event }) {
  if (event.type === "correction") {
    const { ticket, tank, quantity, filled, percent_before = null, percent_after = null } = event;
    const body = { quantity, filled, percent_before, percent_after, reason: "corrected by the driver" };
    return call("PUT", path`tickets/${ticket}`, { body, query: { tank }, key: event.id, seconds: 20 });
  }
  if (event.type !== "skip_stop")
    return call("POST", "events", { body: event, query: { wait: true, timeout: 2 }, seconds: 20 });
  return call("POST", path`tours/${event.tour}/skip`, {
    body: { tank: event.tank, reason: event.reason, not_today: event.not_today },
    key: event.id,
    seconds: 20,
  });
}

/** Sends a truck's waiting entries in order, and throws at the first that gets no final answer. */
export async function flush(vehicle, changed) {
  for (const entry of entries()) {
    if (entry.state === "sent" && entry.entered < Date.now() - KEEP_SENT) discard(entry);
    if (entry.state !== "waiting" || entry.vehicle !== vehicle) continue;
    try {
      await deliver(entry);
      update(entry, { state: "sent" });
    } catch (error) {
      if (!FINAL.includes(error.status)) throw error;
      update(entry, { state: "refused", reason: error.message });
    }
    changed();
  }
}

/** An entry can be accepted, and then be found unusable. */
export function markSetAside(reasons) {
  for (const entry of entries()) {
    if (entry.state === "sent" && Object.hasOwn(reasons, entry.event.id))
      update(entry, { state: "refused", reason: reasons[entry.event.id] });
  }
}
