// The dispatcher's screen: its frame, and which view and panel are open.

import { ask } from "../common/dialog.js";
import { clock, date, duration, MINUTE, number, sentence } from "../common/format.js";
import { signInForm, signInFromLink } from "../common/session.js";
import { h, render } from "../common/view.js";
import { accessView } from "./access.js";
import { act, button, toast } from "./acts.js";
import { alertsView, pressingAlerts } from "./alerts.js";
import { calendarView } from "./calendar.js";
import { takeCall } from "./call.js";
import { replan } from "./forms.js";
import { showGlossary } from "./glossary.js";
import { fetchExtra, refresh } from "./live.js";
import { recordsView } from "./records.js";
import { settingsView } from "./settings.js";
import { chosenDepot, drawWith, go, linkTo, mayAct, nowOf, place, redraw, state, zoneOf } from "./store.js";
import { tanksView } from "./tank-list.js";
import { tankPanel } from "./tank-panel.js";
import { ticketsView } from "./tickets.js";
import { attentionPanel, todayView } from "./today.js";
import { tourPanel } from "./tour-panel.js";
import { proposedTours, toursView } from "./tours.js";
import { trendsView } from "./trends.js";
import { truckPanel, trucksView } from "./trucks.js";
import { weekView } from "./week.js";

const VIEWS = {
  today: ["Today", todayView],
  week: ["Week", weekView],
  tanks: ["Tanks", tanksView],
  tours: ["Tours", toursView, () => proposedTours().length],
  tickets: ["Tickets", ticketsView],
  trucks: ["Trucks", trucksView],
  calendar: ["Calendar", calendarView],
  alerts: ["Alerts", alertsView, () => pressingAlerts().length],
  trends: ["Trends", trendsView],
  records: ["Records", recordsView, () => state.data.rejects.total],
  settings: ["Settings", settingsView],
  access: ["Access", accessView],
};
const STALE = 3 * MINUTE;
const isStale = () => Boolean(state.trouble) || state.lag > STALE;

function topBar(view) {
  const { depots } = state.status,
    now = nowOf(),
    zone = zoneOf();
  const tabs = Object.entries(VIEWS).map(([name, [label, , waiting]]) =>
    h(
      "a",
      { href: linkTo({ view: name }), "aria-current": name === view ? "page" : null },
      label,
      waiting?.() > 0 && h("span.count", number(waiting())),
    ),
  );
  return h(
    "header.top",
    h(
      "a.brand",
      { href: linkTo({ view: "today" }) },
      h("img", { src: "/static/common/icon.svg", alt: "" }),
      h("span", "Ullage"),
    ),
    h("nav", { mount: showCurrentTab }, tabs),
    depots.length > 1 &&
      h(
        "select",
        { "aria-label": "Depot", value: chosenDepot() ?? "", onchange: (event) => go({ depot: event.target.value }) },
        h("option", { value: "" }, "All depots"),
        depots.map((one) => h("option", { value: one.depot }, one.name || one.depot)),
      ),
    h(
      "div.clock",
      {
        class: isStale() ? "bad" : "ok",
        title: state.status.clock === "events" ? "Tick events move this clock." : null,
      },
      h("strong", now ? `${date(now, zone)} ${clock(now, zone)}` : "No time yet"),
      h("small", h("i"), isStale() ? "Not live" : "Live", ` · ${zone.split("/").pop().replaceAll("_", " ")}`),
    ),
    h(
      "div.top-acts",
      mayAct()
        ? [button("Take a call", () => takeCall()), button("Re-plan now", replan)]
        : h("span.read-only", "Read-only"),
      h("button", { onclick: showGlossary, "aria-label": "What the words mean", title: "What the words mean" }, "?"),
    ),
  );
}

function remedyFor(warning) {
  const remedy = state.status.remedies.find((one) => one.warning === warning);
  const confirm = () =>
    ask({
      title: "Are you sure?",
      kind: "danger",
      buttons: [remedy.label],
      body: () => [h("p", warning)],
      submit: () => act(remedy.method, remedy.route, "Done"),
    });
  return remedy && [" ", button(remedy.label, confirm, { kind: "small" })];
}

function banners() {
  const { trouble, lag, heardAt, status } = state;
  const age = Date.now() - heardAt;
  const old = age < MINUTE ? `${number(age / 1000)} seconds` : duration(age);
  const banner = (tone, title, ...text) =>
    h("div.banner", { class: tone, role: "alert" }, h("strong", title), " ", text);
  return h(
    "div.banners",
    trouble &&
      banner(
        "bad",
        trouble.status ? `${sentence(trouble.message)}.` : "Connection lost.",
        `What you see is ${old} old. Trying again…`,
      ),
    status.problem && banner("bad", "Events are not taking effect:", status.problem),
    !trouble && lag > STALE && banner("bad", "Out of date.", `Ullage is ${duration(lag)} behind the clock.`),
    status.warnings.map((warning) => banner("warn", "Warning:", warning, remedyFor(warning))),
  );
}

function screen() {
  if (state.signedOut) return signInForm(refresh);
  if (!state.data) {
    const { trouble } = state;
    if (trouble?.status === 403 && state.session)
      return [h("p.banner.bad", sentence(trouble.message)), signInForm(() => location.reload())];
    return h("p.waiting", trouble ? `${sentence(trouble.message)}. Trying again…` : "Loading…");
  }
  const { tank, tour, truck, view: asked } = place(),
    view = Object.hasOwn(VIEWS, asked) ? asked : "today";
  const panel = tank
    ? tankPanel(tank)
    : tour
      ? tourPanel(tour)
      : truck
        ? truckPanel(truck)
        : view === "today" && attentionPanel();
  const waiting = pressingAlerts().length + proposedTours().length;
  document.title = `${isStale() ? "Not live · " : waiting ? `(${waiting}) ` : ""}Ullage`;
  return h(
    "div.desk",
    { class: isStale() ? "stale" : "" },
    topBar(view),
    banners(),
    h("div.work", h("main", { key: view, class: view }, VIEWS[view][1]()), panel),
    h(
      "div.toasts",
      { role: "status" },
      state.toast &&
        h(
          "div.toast.notice",
          { class: state.toast.tone },
          h("span.grow", state.toast.text),
          h("button.small", { onclick: () => toast() }, "Dismiss"),
        ),
    ),
  );
}

/** On a phone the tabs scroll sideways. */
function showCurrentTab() {
  const tab = document.querySelector(".top nav [aria-current]");
  tab?.parentElement.scrollTo(tab.offsetLeft - (innerWidth - tab.offsetWidth) / 2, 0);
}

drawWith(() => render(document.getElementById("app"), screen()));
addEventListener("hashchange", async () => {
  if (location.hash.startsWith("#token=")) return location.reload();
  redraw();
  queueMicrotask(showCurrentTab);
  if (state.data && state.data.depot !== chosenDepot()) refresh();
  else fetchExtra().catch(refresh);
});
addEventListener("keydown", (event) => {
  if (document.querySelector("dialog") || event.target.matches("input, select, textarea")) return;
  if (event.key === "Escape") go({});
  if (event.key === "/") {
    event.preventDefault();
    document.querySelector("input[type=search]")?.focus();
  }
});
addEventListener("resize", redraw);
addEventListener("online", refresh);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
redraw();
signInFromLink().then(refresh);
