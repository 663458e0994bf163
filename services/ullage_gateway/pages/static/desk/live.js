// Polls the cheap status, and fetches the lists when a depot's revision has changed.

import { call, get, list, path } from "../common/api.js";
import { DAY, dayAfter, setUnits } from "../common/format.js";
import { chosenDepot, mayAct, nowOf, place, redraw, shownDay, state } from "./store.js";

const PAUSE = 2000;
/** After an update, the screen waits this many times as long as it took, so that it cannot overload the gateway. */
const REST = 4;
const LONGEST_PAUSE = 15_000;
let fetched = "",
  timer,
  running = null,
  again = false;

const byKey = (items, key) => new Map(items.map((item) => [item[key], item]));

async function fetchOverview(depot) {
  const early = depot || state.data ? null : await window.earlyOverview;
  return early ? { ...early, early: true } : get("screen/overview", { depot });
}

async function fetchLists(depot) {
  const since = new Date((nowOf() ?? Date.now()) - state.historyDays * DAY).toISOString();
  const [overview, network, roads, rejects, tours, trucks, alerts, plans, orders, days] = await Promise.all([
    fetchOverview(depot),
    get("network"),
    get("roads", { depot }),
    get("rejects", { depot, limit: 100 }),
    list("tours", { depot, since }),
    ...["vehicles", "alerts", "plans", "orders"].map((name) => list(name, { depot })),
    list("days", { depot, limit: 2 * state.status.depots.length }),
  ]);
  trucks.sort((a, b) => a.vehicle.localeCompare(b.vehicle, undefined, { numeric: true }));
  trucks.forEach((truck, number) => (truck.number = number));
  const yards = network.places.filter((one) => trucks.some((truck) => truck.base === one.id));
  const bases = [...network.depots.filter((one) => !depot || one.id === depot), ...network.sources, ...yards];
  return {
    ...overview,
    depot,
    network,
    roads,
    rejects,
    tours,
    trucks,
    alerts,
    plans,
    orders,
    days,
    urgent: new Set(
      plans
        .flatMap((plan) => plan.left_out)
        .filter((out) => out.urgent)
        .map((out) => out.tank),
    ),
    awaited: new Set(
      alerts.filter((alert) => alert.kind === "unticketed" && alert.pause_until).map((alert) => alert.tank),
    ),
    ordered: new Set(orders.map((order) => order.tank)),
    tank: byKey(overview.tanks, "tank"),
    truck: byKey(trucks, "vehicle"),
    tour: byKey(tours, "id"),
    base: byKey(bases, "id"),
  };
}

async function fetchTank(id) {
  const [tank, row] = await Promise.all([get(path`tanks/${id}`), get(path`network/tanks/${id}`)]);
  const days = Math.min(60, Math.max(3, 1.2 * (tank.days_to_empty.p50 ?? 14)));
  const [history, tickets] = await Promise.all([
    get(path`tanks/${id}/history`, { days }),
    !state.status.not_kept && get("tickets", { tank: id, limit: state.ticketsShown }),
  ]);
  return { id, tank, row, tickets, ...history };
}

async function fetchDay(depot) {
  const day = shownDay(),
    span = { depot, since: `${day}T00:00:00`, until: `${dayAfter(day)}T00:00:00` };
  const [close, tickets, loadings] = await Promise.all([
    get("screen/day", { depot, day }),
    list("tickets", span),
    list("loadings", span),
  ]);
  return { close, tickets, loadings };
}

/** Fetches what the open view and panel need. A thing that no longer exists comes as `{id, gone: true}`. */
export async function fetchExtra() {
  if (!state.data) return;
  const address = location.hash,
    { view, tank, tour } = place(),
    depot = chosenDepot();
  const orGone = (id) => (error) => (error.status === 404 ? { id, gone: true } : Promise.reject(error));
  const wanted = {
    tank: tank && fetchTank(tank).catch(orGone(tank)),
    tour: tour && !state.data.tour.has(tour) && get(path`tours/${tour}`).catch(orGone(tour)),
    days: view === "trends" && list("days", { depot }),
    day: view === "tickets" && !state.status.not_kept && fetchDay(depot),
    week: view === "week" && get("week", { depot }),
    calendar: ["calendar", "week", "trucks"].includes(view) && list("calendar", { depot }),
    closedAlerts: view === "alerts" && list("alerts", { depot, status: "closed", limit: 50 }),
    acts: view === "records" && list("acts", { depot, limit: 200 }),
    feeds: ["records", "today"].includes(view) && list("feeds"),
    tokens: view === "access" && mayAct() && list("tokens"),
  };
  const found = await Promise.all(Object.entries(wanted).map(async ([name, asked]) => [name, await asked]));
  if (address === location.hash) Object.assign(state.extra, Object.fromEntries(found.filter(([, value]) => value)));
  redraw();
}

async function update() {
  try {
    state.session ??= await get("session");
    if (state.session.role === "driver") return location.replace("/driver");
    const { answer: status, date } = await call("GET", "status", { seconds: 20 });
    const oldest = Math.min(...status.depots.map((depot) => Date.parse(depot.now)));
    Object.assign(state, { status, signedOut: false, lag: status.clock === "wall" ? date - oldest : 0 });
    state.ahead = date - Date.now();
    setUnits(status);
    const depot = chosenDepot();
    const revision = JSON.stringify([
      depot,
      state.historyDays,
      status.warnings,
      status.depots.filter((one) => !depot || one.depot === depot),
    ]);
    if (revision !== fetched) {
      state.data = await fetchLists(depot);
      window.earlyOverview = null;
      redraw();
      await fetchExtra();
      // The early answer may be older than the status, so the next look fetches it again.
      fetched = state.data.early ? "" : revision;
    }
    Object.assign(state, { trouble: null, heardAt: Date.now() });
  } catch (error) {
    if (error.status === undefined) reportError(error);
    if (error.status === 401) Object.assign(state, { signedOut: true, session: null, data: null });
    state.trouble = error;
    fetched = "";
  }
  redraw();
}

/** Looks now, and then keeps looking. It resolves once the screen shows what the gateway had when it was called. */
export function refresh() {
  again = true;
  clearTimeout(timer);
  return (running ??= (async () => {
    let started;
    while (again) {
      [again, started] = [false, performance.now()];
      await update();
    }
    running = null;
    const pause = Math.min(LONGEST_PAUSE, Math.max(PAUSE, REST * (performance.now() - started)));
    if (!state.signedOut) timer = setTimeout(refresh, document.hidden ? LONGEST_PAUSE : pause);
  })());
}
