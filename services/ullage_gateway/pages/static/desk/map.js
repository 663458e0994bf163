// The map. Leaflet pans, zooms and shows tiles where there are any; all else is painted on one canvas.

import { count, distanceUnit, number } from "../common/format.js";
import { h } from "../common/view.js";
import { isPlaced, paint } from "./map-paint.js";
import { onArrival } from "./map-streets.js";
import { andMore, dotted, nothing } from "./parts.js";
import { dropPin, pinBar, showPin } from "./positions.js";
import { go, linkTo, place, state } from "./store.js";
import { nextDelivery, timeLeft } from "./tank-list.js";
import { RISKS } from "./words.js";

const REACH_PIXELS = 14,
  MOST_SQUARES = 600;
let map,
  canvas,
  tip,
  targets = [],
  due = false,
  showing = [],
  fitted = false,
  lastView = null;

const point = (site) => [site.lat, site.lon];
const asText = (text) => Object.assign(document.createElement("span"), { textContent: text }).innerHTML;

function repaint() {
  if (due) return;
  due = true;
  requestAnimationFrame(() => {
    due = false;
    if (!canvas?.isConnected || !state.data) return;
    L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
    targets = paint(canvas, map);
  });
}

/** Until someone moves the map, it keeps the whole network in sight as the window changes. */
let untouched = true;

function fit(some) {
  const sites = some ?? [...state.data.tanks, ...state.data.base.values()];
  untouched = !some;
  const bounds = L.latLngBounds(sites.filter(isPlaced).map(point)),
    maxZoom = state.data.roads.street_map ? 16 : 13;
  if (bounds.isValid()) map.fitBounds(bounds, { padding: [34, 34], maxZoom, animate: false });
}

function nearest({ containerPoint: { x, y } }) {
  const away = (target) => Math.hypot(target.x - x, target.y - y);
  return targets.reduce((best, target) => (away(target) <= (best ? away(best) : REACH_PIXELS) ? target : best), null);
}

function hover(event) {
  const target = nearest(event),
    tank = state.data.tank.get(target?.opens.tank);
  map.getContainer().style.cursor = target ? "pointer" : "";
  tip.hidden = !target;
  if (!target) return;
  const level = tank?.percent == null ? "level unknown" : `${number(tank.percent)}%`;
  const left = tank?.soonest > 0 && `could be empty in ${timeLeft(tank, tank.soonest)}`;
  tip.textContent = [target.name, tank && dotted(level, left), tank && nextDelivery(tank)].filter(Boolean).join("\n");
  tip.style.left = `${Math.max(4, Math.min(target.x + 12, map.getSize().x - tip.offsetWidth - 4))}px`;
  tip.style.top = `${Math.min(target.y + 12, map.getSize().y - tip.offsetHeight - 4)}px`;
}

function mount(element) {
  map?.remove();
  const { tiles, attribution } = state.data.map,
    miles = distanceUnit() === "mi";
  // On a phone one finger scrolls the page, and two move the map.
  const own = (map = L.map(element, {
    dragging: !L.Browser.mobile,
    zoomAnimation: false,
    zoomSnap: 0,
    maxZoom: 18,
    attributionControl: false,
  }));
  if (tiles) {
    // Public tile servers want to know which site asks.
    L.tileLayer(tiles, { attribution: asText(attribution), referrerPolicy: "origin" }).addTo(map);
    L.control.attribution({ prefix: false }).addTo(map);
  }
  L.control.scale({ metric: !miles, imperial: miles }).addTo(map);
  canvas = L.DomUtil.create("canvas", "", map.getPane("overlayPane"));
  tip = Object.assign(L.DomUtil.create("div", "map-tip", element), { hidden: true });
  map.setView(...(lastView ?? [[0, 0], 2]));
  map
    .on("move zoom resize", repaint)
    .on("mousemove", hover)
    .on("mouseout movestart", () => (tip.hidden = true));
  map.on("click", (event) => dropPin(event.latlng) || go(nearest(event)?.opens ?? {}));
  map.on("moveend", () => (lastView = [map.getCenter(), map.getZoom()]));
  map.on("resize", () => untouched && state.data && fit());
  for (const touch of ["pointerdown", "wheel", "keydown"])
    element.addEventListener(touch, () => (untouched = false), true);
  new ResizeObserver(() => own === map && element.isConnected && map.invalidateSize()).observe(element);
  showing = [];
}

/** Brings what has just been selected into sight, and otherwise leaves the view where the dispatcher put it. */
function follow() {
  const { data } = state,
    { tank, tour, truck } = place(),
    now = [data, location.hash];
  if (!canvas?.isConnected || now.every((part, index) => part === showing[index])) return;
  if (fitted !== data.depot) fit();
  else if (location.hash !== showing[1]) {
    const sites = (data.tour.get(tour)?.stops ?? [data.tank.get(tank) ?? data.truck.get(truck)]).filter(isPlaced);
    // On a street map, a tour is shown close enough to follow.
    const closer = data.roads.street_map && sites.length > 1;
    if (closer) fit([...sites, data.base.get(data.tour.get(tour).depot)]);
    else if (sites.some((site) => !map.getBounds().contains(point(site))))
      sites.length > 1 ? fit(sites) : map.panTo(point(sites[0]));
  }
  [showing, fitted] = [now, data.depot];
  repaint();
}

/** Stands in for the map where no tank has coordinates. */
const squares = (tanks) =>
  h(
    "div.squares",
    h("p.dim", "No tank has coordinates, so here they are by urgency."),
    h(
      "div",
      tanks
        .slice(0, MOST_SQUARES)
        .map((tank) =>
          h(
            "a",
            { key: tank.tank, class: tank.risk, href: linkTo({ tank: tank.tank }) },
            h("strong", tank.name || tank.tank),
            dotted(tank.percent != null && `${number(tank.percent)}%`, RISKS[tank.risk]),
          ),
        ),
    ),
    andMore(tanks, MOST_SQUARES),
  );

export function mapCard() {
  const { tanks, roads } = state.data,
    unplaced = tanks.length - tanks.filter(isPlaced).length;
  const frame = (...content) => h("section.card.map-card", { "aria-label": "Map" }, content);
  if (!tanks.length) return frame(nothing("Nothing to map yet"));
  if (unplaced === tanks.length && !roads.street_map) return frame(squares(tanks));
  queueMicrotask(follow);
  queueMicrotask(() => canvas?.isConnected && showPin(map));
  return frame(
    h("div.map", { key: "map", mount }),
    h("button.small.fit", { onclick: () => fit() }, "Show all"),
    pinBar(),
    h(
      "div.legend",
      Object.entries(RISKS).map(([risk, label]) => h("span", h("i.mark", { class: risk }), label)),
      unplaced > 0 && h("span.dim", `${count(unplaced, "tank has", "tanks have")} no coordinates`),
      h(
        "span.credit",
        { title: `Legs go by ${roads.legs_by}` },
        roads.credit.includes("OpenStreetMap")
          ? h("a", { href: "https://www.openstreetmap.org/copyright", target: "_blank" }, roads.credit)
          : roads.credit || (roads.legs_by.startsWith("the straight") && "Legs by straight line"),
      ),
    ),
  );
}

onArrival(repaint);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", repaint);
