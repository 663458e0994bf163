// What the page knows of its truck: fetched when there is coverage, and kept on the phone for when there is none.

import { call, get, list, path } from "../common/api.js";
import { setUnits } from "../common/format.js";
import { signInFromLink } from "../common/session.js";
import { add, entries, flush, markSetAside } from "./outbox.js";

const KEPT = "ullage.work.1",
  PAUSE = 5000;
const asked = new URLSearchParams(location.search).get("truck");
const kept = JSON.parse(localStorage.getItem(KEPT));

/** `fetched` is when `work` came, by the phone's clock. `trucks` is a choice, for someone who is no driver. */
export const state = { work: null, session: null, fetched: 0, trucks: null, trouble: null };
if (kept && [null, kept.work.vehicle.vehicle].includes(asked)) Object.assign(state, kept);
if (state.work) setUnits(state.work);

let draw,
  timer,
  running = false,
  again = false,
  known = false;

/** The depot's clock. The phone's may be wrong, so it only measures the time since the last update. */
export function now() {
  const { clock, now } = state.work;
  return !now ? Date.now() : Date.parse(now) + (clock === "wall" ? Math.max(0, Date.now() - state.fetched) : 0);
}

export const ownEntries = () => entries().filter((entry) => entry.vehicle === state.work.vehicle.vehicle);

export function enter(event, about) {
  const { vehicle } = state.work.vehicle,
    last = Date.parse(ownEntries().at(-1)?.event.time);
  // A clock that stands still must not put a loading and a ticket in the wrong order.
  const time = new Date(now() <= last && last - now() < 60_000 ? last + 1000 : now()).toISOString();
  add({ vehicle, time, ...event }, { ...about, vehicle });
  draw();
  sync();
}

async function update() {
  await signInFromLink();
  if (!known) state.session = await get("session");
  known = true;
  const vehicle = state.session.vehicle ?? asked;
  if (state.work?.vehicle.vehicle !== vehicle) state.work = null;
  if (!vehicle) return (state.trucks = await list("vehicles"));
  await flush(vehicle, draw);
  const { answer: work } = await call("GET", path`screen/work/${vehicle}`, { seconds: 20 });
  Object.assign(state, { work, fetched: Date.now() });
  setUnits(work);
  markSetAside(work.set_aside);
  localStorage.setItem(KEPT, JSON.stringify({ work, session: state.session, fetched: state.fetched }));
}

export async function sync() {
  again = true;
  if (running) return;
  running = true;
  clearTimeout(timer);
  while (again) {
    again = false;
    state.trouble = await update().then(
      () => null,
      (error) => error,
    );
    if ([401, 403].includes(state.trouble?.status)) known = false;
    draw();
  }
  running = false;
  timer = setTimeout(sync, PAUSE);
}

export function drawWith(painter) {
  draw = painter;
  addEventListener("online", sync);
  addEventListener("storage", draw);
  document.addEventListener("visibilitychange", () => document.hidden || sync());
}

export const forgetWork = () => localStorage.removeItem(KEPT);
