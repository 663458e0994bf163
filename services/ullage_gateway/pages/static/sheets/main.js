// Run sheets to print: a page for each open tour. The address may name a `depot`, a `day`, a `truck` or a `tour`.

import { get, list, path } from "../common/api.js";
import { amount, clock, date, dayOf, distance, moment, number, sentence, setUnits, unit } from "../common/format.js";
import { signInForm } from "../common/session.js";
import { compartmentTable, fromCompartments, stopNumbers, withBreaks } from "../common/tour.js";
import { h, render } from "../common/view.js";

const asked = Object.fromEntries(new URLSearchParams(location.search));

function line(work, tour, visit, numbers) {
  const place = work.places[visit.site] ?? {},
    drop = visit.kind === "drop";
  const at = (time) => moment(time, work.time_zone, Date.parse(tour.start));
  if (visit.kind === "break")
    return h("tr", h("td"), h("td.figure", at(visit.start)), h("td", { colspan: 7 }, `Break until ${at(visit.end)}`));
  const loaded = visit.compartments.reduce((sum, one) => sum + one.quantity, 0);
  const details = [
    place.address,
    place.phone,
    place.account && `Account ${place.account}`,
    drop && place.name && visit.site !== place.account && `Tank ${visit.site}`,
    !place.address && place.lat != null && place.lon != null && `${place.lat.toFixed(5)}, ${place.lon.toFixed(5)}`,
  ];
  const notes = [
    drop && visit.compartments.length > 0 && `${place.product} ${fromCompartments(visit).toLowerCase()}`,
    place.notes,
    place.hours && `Open ${place.hours}`,
    visit.layover_before && "Overnight rest first",
    visit.not_before && `Not before ${at(visit.not_before)}`,
    visit.always_fill && "Always fill",
    place.ordered && `Ordered ${amount(place.ordered)}`,
  ];
  return h(
    "tr",
    h("td", numbers.get(visit)),
    h("td.figure", at(visit.eta)),
    h(
      "td",
      h("strong", !drop && "Load at ", place.name || visit.site),
      h("small", details.filter(Boolean).join(" · ")),
      h("small.care", notes.filter(Boolean).join(" · ")),
      !drop && visit.compartments.length > 0 && compartmentTable(visit.compartments, work.vehicle.sizes),
    ),
    h("td.figure", place.capacity && [amount(place.capacity), h("small", `fill to ${number(place.fill_limit)}%`)]),
    h(
      "td.figure",
      h("strong", drop || visit.part_load ? amount(visit.quantity) : `to ${amount(loaded || work.vehicle.capacity)}`),
    ),
    h("td.figure.blank", visit.delivered != null && number(visit.delivered, 2)),
    h("td", drop && h("i.box")),
    h("td"),
    h("td.blank"),
  );
}

function sheet(work, tour) {
  const { vehicle, time_zone: zone } = work,
    visits = tour.visits.filter((visit) => visit.status !== "skipped");
  const total = visits.reduce((sum, visit) => sum + (visit.kind === "drop" ? visit.quantity : 0), 0);
  const numbers = stopNumbers(visits, (site) => work.places[site]?.place);
  const columns = [
    "",
    "Time",
    "Stop",
    `Tank, ${unit()}`,
    `Planned, ${unit()}`,
    `Pumped, ${unit()}`,
    "Full",
    "Gauge, %",
    "Signed",
  ];
  return h(
    "article",
    h(
      "header.row",
      h("h1.grow", `${vehicle.name || vehicle.vehicle}, ${date(tour.start, zone)}`),
      `Tour ${tour.id}, version ${tour.revision + 1}`,
    ),
    tour.status === "proposed" && h("p.draft", "Not yet approved"),
    h(
      "p",
      [
        tour.driver !== tour.vehicle && `Driver: ${work.drivers[tour.driver] ?? tour.driver}`,
        vehicle.product.replaceAll(";", ", "),
        `Start ${clock(tour.start, zone)}`,
        `back ${moment(tour.end, zone, Date.parse(tour.start))}`,
        distance(tour.distance_km),
        `${amount(total)} ${unit()}`,
      ]
        .filter(Boolean)
        .join(" · "),
    ),
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          columns.map((name) => h("th", name)),
        ),
      ),
      h(
        "tbody",
        withBreaks({ ...tour, visits }).map((visit) => line(work, tour, visit, numbers)),
      ),
    ),
    h(
      "footer",
      ["Odometer out", "Odometer in", "Left on board", "Driver's signature"].map((name) => h("span", name)),
    ),
  );
}

async function content() {
  const trucks = asked.truck
    ? [asked.truck]
    : (await list("tours", { depot: asked.depot, status: "open" })).map((tour) => tour.vehicle);
  const works = await Promise.all([...new Set(trucks)].map((truck) => get(path`screen/work/${truck}`)));
  if (works.length) setUnits(works[0]);
  const sheets = works.flatMap((work) =>
    work.tours
      .filter((tour) => [undefined, tour.id].includes(asked.tour))
      .filter((tour) => [undefined, dayOf(tour.start, work.time_zone)].includes(asked.day))
      .map((tour) => sheet(work, tour)),
  );
  return sheets.length
    ? [h("nav", h("button.primary", { onclick: () => print() }, "Print")), sheets]
    : h("p.waiting", "There is no open tour to print.");
}

async function show() {
  const failed = (error) => (error.status === 401 ? signInForm(show) : h("p.waiting", sentence(error.message)));
  render(document.getElementById("app"), await content().catch(failed));
}

show();
