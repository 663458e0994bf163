// Where a tank's position came from, and the pin that corrects it.

import { path } from "../common/api.js";
import { count, distanceUnit, inDistanceUnit, number } from "../common/format.js";
import { h } from "../common/view.js";
import { act, button } from "./acts.js";
import { andMore } from "./parts.js";
import { go, linkTo, place, redraw, state, tankName } from "./store.js";

const LOCATED = {
  house: "Placed at its address.",
  street: "Placed on its street; the house is not on the map.",
  postcode: "Placed in the middle of its postcode.",
  town: "Placed in the middle of its town.",
  unknown: "Its address was not found, so it cannot be served.",
  pin: "Placed by a pin.",
  delivery: "Placed where its first delivery was made.",
};
let moving = null,
  marker = null;

const doubtOf = (tank) => state.data.roads.doubtful.find(({ site }) => site === (tank.place || tank.id));

function farText(metres) {
  if (metres >= 1e7) return "It is near no road.";
  const far = inDistanceUnit(metres / 1000);
  return `It is ${far < 10 ? far.toFixed(1) : number(far)} ${distanceUnit()} from the nearest road.`;
}
const doubtText = ({ located, metres_from_road: metres }) => (metres ? farText(metres) : LOCATED[located]);

function movePin(id) {
  moving = id;
  go({ view: "today", tank: id });
  redraw();
}

/** For the tank's panel. `row` is the tank's row of the network. */
export function positionSection(row) {
  const doubt = doubtOf(row);
  if (!doubt && !row.address && !state.data.roads.street_map) return null;
  return h(
    "section",
    h(
      "div.section-head",
      h("h3.grow", "Position"),
      button(row.lat == null ? "Set pin" : "Move pin", () => movePin(row.id), { kind: "small" }),
    ),
    doubt ? h("p.notice.warn", doubtText(doubt)) : h("p.dim", LOCATED[row.located]),
  );
}

/** For what waits for the dispatcher: the worst first. */
export function doubtfulSection() {
  const rank = (doubt) => (doubt.metres_from_road ? 1 : ["unknown", "", "town", "postcode"].indexOf(doubt.located));
  const items = state.data.roads.doubtful.filter((doubt) => rank(doubt) >= 0).sort((a, b) => rank(a) - rank(b));
  const line = (doubt) =>
    h(
      "li",
      { key: doubt.site },
      h(
        "div.grow",
        doubt.tank ? h("a", { href: linkTo({ tank: doubt.tank }) }, tankName(doubt.tank)) : doubt.site,
        h("p.dim", doubtText(doubt)),
      ),
    );
  return (
    items.length > 0 &&
    h(
      "section",
      h("h3.section-head", `${count(items.length, "position")} to check`),
      h("ul.items", items.slice(0, 5).map(line)),
      andMore(items, 5),
    )
  );
}

function stop() {
  moving = null;
  redraw();
}

/** Keeps the pin on the map while one is being moved. */
export function showPin(map) {
  if (moving !== place().tank) moving = null;
  if (marker && !(moving && map.hasLayer(marker))) marker = (marker.remove(), null);
  const tank = state.data.tank.get(moving);
  if (!tank || marker) return;
  const start = tank.lat == null || Math.abs(tank.lat) > 90 ? map.getCenter() : [tank.lat, tank.lon];
  const icon = L.divIcon({ className: "pin", iconSize: [26, 26], iconAnchor: [13, 31] });
  marker = L.marker(start, { icon, draggable: true, autoPan: true, title: "Pin" }).addTo(map);
  if (tank.lat != null && !doubtOf({ id: moving })?.metres_from_road) map.setView(start, Math.max(16, map.getZoom()));
}

/** A click on the map puts the pin there. False if none is being moved. */
export const dropPin = (where) => Boolean(marker?.setLatLng(where));

async function save() {
  const { lat, lng } = marker.getLatLng().wrap(),
    body = { lat: Number(lat.toFixed(6)), lon: Number(lng.toFixed(6)) };
  await act("PUT", path`roads/pins/${moving}`, `${tankName(moving)} is moved`, { body });
  stop();
}

export const pinBar = () =>
  moving &&
  moving === place().tank &&
  h(
    "div.pin-bar.card",
    h("span", "Drag the pin, or click, to where the truck stops."),
    button("Save pin", save, { kind: "small primary" }),
    h("button.small", { onclick: stop }, "Cancel"),
  );
