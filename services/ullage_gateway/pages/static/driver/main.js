// The driver's page.

import { count, DAY, duration, metered, quantity, sentence } from "../common/format.js";
import { signInForm, signOut } from "../common/session.js";
import { withBreaks } from "../common/tour.js";
import { h, render } from "../common/view.js";
import { changeCard, forgetShown } from "./changes.js";
import { correctTicket, dismiss, enterCompartments, enterLoading, enterTicket } from "./forms.js";
import { corrected, entries } from "./outbox.js";
import { isAhead, loadsToOrder, progress, wantsEntry } from "./progress.js";
import { mayEnter, navigateTo, placeName, stopCard, when } from "./stop.js";
import { drawWith, forgetWork, ownEntries, state, sync } from "./truck.js";

const CHANGES_SHOWN = 3;
/** A stop that the driver has picked out of turn, as "tour kind site". */
let picked = null;
const nameOf = (tour, visit) => `${tour.id} ${visit.kind} ${visit.site}`;

function inWords({ event, name }) {
  if (event.type === "loading") return `Loaded to ${quantity(event.on_board)}, ${when(event.time)}`;
  if (event.type === "correction") return `${name}: corrected to ${metered(event.quantity)}`;
  return `${name}, ${when(event.time)}: ${event.type === "delivery" ? metered(event.quantity) : "could not deliver"}`;
}

function refusal(entry) {
  const { event, tour, site, kind, turn, name } = entry,
    about = { tour, site, kind, turn, name };
  return h(
    "div.notice.bad.refusal",
    { key: event.id, role: "alert" },
    h("p", h("strong", "Not accepted. "), inWords(entry)),
    h("p", sentence(entry.reason)),
    h(
      "div.row",
      event.type === "delivery" &&
        h("button", { onclick: () => enterTicket(about, null, entry) }, "Correct and resend"),
      h("button", { onclick: () => dismiss(entry, inWords(entry), draw) }, "Remove"),
    ),
  );
}

function stopList(tour, current) {
  const pick = (visit) => () => {
    picked = nameOf(tour, visit);
    forgetShown();
    draw();
    scrollTo(0, 0);
  };
  const outcome = (visit) => {
    if (visit.entry && visit.entry.state !== "sent")
      return visit.entry.state === "refused" ? h("span.tag.bad", "Not accepted") : h("span.tag.warn", "To send");
    if (isAhead(visit)) return visit.kind === "drop" && quantity(visit.quantity);
    if (wantsEntry(visit)) return h("span.tag.warn", "Ticket missing");
    return visit.status === "skipped" ? "Skipped" : `✓ ${visit.delivered == null ? "" : metered(visit.delivered)}`;
  };
  return h(
    "section.card.stops",
    { key: tour.id },
    h("h2", `Tour ${when(tour.start)}–${when(tour.end)}`),
    // A page that was cached before an upgrade may hold tours with no `changes`.
    (tour.changes ?? [])
      .slice(-CHANGES_SHOWN)
      .map((one) => h("p.notice.warn", { role: "status" }, h("strong", `Changed ${when(one.time)}. `), one.reason)),
    withBreaks(tour).map((visit) =>
      visit.kind === "break"
        ? h(
            "button",
            { disabled: true },
            h("span.dim", when(visit.start)),
            h("span.grow", `Break until ${when(visit.end)}`),
          )
        : h(
            "button",
            { disabled: !wantsEntry(visit), "aria-current": visit === current ? "step" : null, onclick: pick(visit) },
            h("span.dim", visit.status !== "skipped" && when(visit.eta)),
            h("span.grow", visit.kind === "load" && "Load at ", placeName(visit.site)),
            h("span", outcome(visit)),
          ),
    ),
  );
}

function ticketsOfToday(own) {
  const tickets = own.filter(
    ({ event, state, entered }) =>
      event.type === "delivery" && !event.compartments && state !== "refused" && Date.now() - entered < DAY,
  );
  const line = (entry) =>
    h(
      "button",
      {
        key: entry.event.id,
        onclick: () => correctTicket(entry),
        "aria-label": `Correct the ticket for ${entry.name}`,
      },
      h("span.grow", entry.name),
      h("span", metered(corrected(entry).quantity)),
      h("span.dim", "Correct"),
    );
  return tickets.length > 0 && h("section.card.stops", { key: "tickets" }, h("h2", "Your tickets"), tickets.map(line));
}

const unplannedLoading = ({ vehicle }) =>
  loadsToOrder(vehicle) ? enterCompartments({}, vehicle.compartments) : enterLoading({});

function nothingAhead(tours) {
  const { depot, base = depot, in_service: inService } = state.work.vehicle;
  const [title, words] = tours.length
    ? ["All stops made", `Drive back to ${placeName(base)}.`]
    : inService
      ? ["No tour", "It appears here when it is sent out."]
      : ["Out of service", "The dispatcher has taken this truck off the road."];
  return h("section.card.stop", { key: "none" }, h("h1", title), h("p", words), tours.length > 0 && navigateTo(base));
}

function connection(waiting) {
  const { trouble, fetched } = state,
    unsent = waiting > 0 && `${count(waiting, "entry", "entries")} kept on this phone`;
  if (!trouble) return unsent && h("p.strip", { role: "status" }, `Sending ${count(waiting, "entry", "entries")}…`);
  return h(
    "p.strip",
    { role: "status" },
    h("strong", trouble.status ? `${sentence(trouble.message)}. ` : "No connection. "),
    unsent ? `${unsent}, to be sent later.` : `Last updated ${duration(Date.now() - fetched)} ago. You can carry on.`,
  );
}

function page() {
  const { work, trouble, trucks, session } = state;
  const unsent = entries().filter((entry) => entry.state === "waiting");
  if (trouble?.status === 401) {
    return [
      unsent.length > 0 &&
        h("p.strip", `${count(unsent.length, "entry is", "entries are")} kept on this phone until you sign in.`),
      signInForm(sync),
    ];
  }
  if (!work && trucks) {
    return h(
      "main",
      h("h1", "Which truck?"),
      trucks.map((truck) =>
        h("a.button", { href: `?${new URLSearchParams({ truck: truck.vehicle })}` }, truck.name || truck.vehicle),
      ),
    );
  }
  if (!work) return h("p.waiting", trouble ? `${sentence(trouble.message)}. Trying again…` : "Loading…");

  const own = ownEntries(),
    sofar = progress(work, own);
  const all = sofar.tours.flatMap((tour) => tour.visits.filter(wantsEntry).map((visit) => [tour, visit]));
  const dropsAfter = ([tour, visit]) =>
    tour.visits.slice(tour.visits.indexOf(visit)).some((one) => one.kind === "drop" && isAhead(one));
  const next =
    all.find((pair) => nameOf(...pair) === picked) ??
    all.find((pair) => isAhead(pair[1]) && dropsAfter(pair)) ??
    all.find(([, visit]) => !isAhead(visit));
  if (!next || nameOf(...next) !== picked) picked = null;
  const missing = all.filter(([, visit]) => !isAhead(visit) && visit !== next?.[1]);
  const waiting = own.filter((entry) => entry.state === "waiting").length,
    last = own.at(-1);
  return [
    h(
      "header",
      h("strong.grow", work.vehicle.name || work.vehicle.vehicle),
      h("span", "On board ", h("strong", quantity(sofar.load))),
    ),
    connection(waiting),
    h(
      "main",
      own.filter((entry) => entry.state === "refused").map(refusal),
      unsent.length > waiting &&
        h(
          "p.notice.warn",
          `This phone holds ${count(unsent.length - waiting, "unsent entry", "unsent entries")} of another truck. Sign in for that truck to send.`,
        ),
      missing.length > 0 &&
        h(
          "p.notice.warn",
          `Ticket missing for ${missing.map(([, visit]) => placeName(visit.site)).join(", ")}. Tap the stop below.`,
        ),
      changeCard(sofar.tours, next?.[1], draw) ?? (next ? stopCard(sofar, ...next) : nothingAhead(sofar.tours)),
      last?.state === "sent" && h("p.notice.ok", h("strong", "Sent. "), inWords(last)),
      sofar.tours.map((tour) => stopList(tour, next?.[1])),
      mayEnter() && ticketsOfToday(own),
      h(
        "div.row.extras",
        mayEnter() && h("button.minor", { onclick: () => unplannedLoading(work) }, "Unplanned loading"),
        session.token_required && h("button.minor", { onclick: () => (forgetWork(), signOut()) }, "Sign out"),
      ),
    ),
  ];
}

const draw = () => render(document.getElementById("app"), page());

// Browsers allow a worker only over HTTPS or on this computer. Without one, entries are kept all the same.
navigator.serviceWorker?.register("/driver-worker.js", { scope: "/driver" }).catch(() => {});
navigator.storage?.persist?.();
addEventListener("hashchange", () => location.reload());
drawWith(draw);
draw();
sync();
