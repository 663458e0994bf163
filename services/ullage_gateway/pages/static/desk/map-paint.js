// Paints distance rings, tours, tanks, depots, trucks and as many names as fit. Risk shows by shape as well as colour.

import { distanceUnit, inDistanceUnit, number } from "../common/format.js";
import { stopNumbers } from "../common/tour.js";
import { paintStreets, roadBetween } from "./map-streets.js";
import { isAhead, isOpen, place, state, truckColour } from "./store.js";

const KM_PER_DEGREE = 111.195,
  TURN = 2 * Math.PI;
const SIZES = { ok: 3.6, unknown: 3.6, low: 5, at_risk: 7, empty: 7 };
/** With more in sight than these, tours are drawn only when selected, and tanks are drawn smaller. */
const MOST_TOURS = 12,
  CROWD = 400;

export const isPlaced = (site) =>
  site?.lat != null && site.lon != null && Math.abs(site.lat) <= 90 && Boolean(site.lat || site.lon);

class Painter {
  constructor(canvas, map) {
    const { x, y } = (this.size = map.getSize()),
      style = getComputedStyle(canvas),
      colours = {};
    Object.assign(canvas, { width: x * devicePixelRatio, height: y * devicePixelRatio });
    Object.assign(canvas.style, { width: `${x}px`, height: `${y}px` });
    this.pen = Object.assign(canvas.getContext("2d"), { lineJoin: "round", textBaseline: "middle" });
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.at = (site) => map.latLngToContainerPoint([site.lat, site.lon]);
    this.colour = (name) => (colours[name] ??= style.getPropertyValue(name));
    this.font = style.fontFamily;
    this.taken = [];
  }

  inSight = ({ x, y }) => x > -10 && y > -10 && x < this.size.x + 10 && y < this.size.y + 10;

  /** Fills and outlines whatever `trace` draws. */
  shape(trace, fill, stroke, width = 1, dash = []) {
    const { pen } = this;
    pen.beginPath();
    trace(pen);
    pen.setLineDash(dash);
    Object.assign(pen, {
      fillStyle: fill && this.colour(fill),
      strokeStyle: stroke && this.colour(stroke),
      lineWidth: width,
    });
    if (fill) pen.fill();
    if (stroke) pen.stroke();
  }

  line(points, colour, width, dash) {
    this.shape((pen) => points.forEach(({ x, y }) => pen.lineTo(x, y)), null, colour, width, dash);
  }

  disc({ x, y }, radius, ...looks) {
    this.shape((pen) => pen.arc(x, y, radius, 0, TURN), ...looks);
  }

  tank({ x, y }, risk, radius) {
    const corners = { at_risk: 3, empty: 4 }[risk];
    if (risk === "unknown") return this.disc({ x, y }, radius, "--land", "--unknown", 1.3);
    if (!corners) return this.disc({ x, y }, radius, risk === "low" ? "--low-mark" : "--ok", radius > 3 && "--card");
    const corner = (index) => [
      x + 1.2 * radius * Math.sin((TURN * index) / corners),
      y - 1.2 * radius * Math.cos((TURN * index) / corners),
    ];
    this.shape((pen) => [0, 1, 2, 3, 4].forEach((index) => pen.lineTo(...corner(index))), `--${risk}`, "--card");
  }

  /** In a crowd, tanks that need nothing fade, so that the others stand out. */
  specks(points, colour) {
    Object.assign(this.pen, { fillStyle: this.colour(colour), globalAlpha: 0.4 });
    for (const { x, y } of points) this.pen.fillRect(x - 1.25, y - 1.25, 2.5, 2.5);
    this.pen.globalAlpha = 1;
  }

  text(words, x, y, colour, { align = "center", bold = false, halo = false } = {}) {
    const { pen } = this;
    pen.setLineDash([]);
    Object.assign(pen, { font: `${bold ? 700 : 400} 11px ${this.font}`, textAlign: align, lineWidth: 3 });
    Object.assign(pen, { fillStyle: this.colour(colour), strokeStyle: this.colour("--land") });
    if (halo) pen.strokeText(words, x, y);
    pen.fillText(words, x, y);
  }

  reserve({ x, y }, radius) {
    this.taken.push([x - radius, y - radius, x + radius, y + radius]);
  }

  /** Reserves these points if all are free and on the canvas. */
  claim(points, radius) {
    const free = ({ x, y }) =>
      x > radius &&
      y > radius &&
      x < this.size.x - radius &&
      y < this.size.y - radius &&
      !this.taken.some(([a, b, c, d]) => x - radius < c && x + radius > a && y - radius < d && y + radius > b);
    if (!points.every(free)) return false;
    for (const point of points) this.reserve(point, radius);
    return true;
  }

  /** Beside the point, on a side that is free; nowhere if none is. */
  label(name, { x, y }, colour, bold, gap = 10) {
    const words = name.length > 24 ? `${name.slice(0, 23)}…` : name;
    this.pen.font = `${bold ? 700 : 400} 11px ${this.font}`;
    const { width } = this.pen.measureText(words);
    const sides = [
      [x + gap, y],
      [x - gap - width, y],
      [x - width / 2, y + gap + 8],
      [x - width / 2, y - gap - 8],
    ];
    const free = sides
      .map(([left, middle]) => [left, middle - 7, left + width, middle + 7])
      .find(
        ([a, b, c, d]) =>
          a > 0 && c < this.size.x && !this.taken.some(([e, f, g, i]) => a < g && c > e && b < i && d > f),
      );
    if (!free) return;
    this.taken.push(free);
    this.text(words, free[0], free[1] + 7, colour, { align: "left", bold, halo: true });
  }
}

function rings(painter, depot) {
  const centre = painter.at(depot),
    north = painter.at({ lat: depot.lat + 1, lon: depot.lon });
  const pixels = (centre.y - north.y) / inDistanceUnit(KM_PER_DEGREE);
  const step = [1, 2, 5, 10, 25, 50, 100, 250].find((length) => length * pixels > 60);
  for (let ring = 1; step && ring <= 6; ring++) {
    painter.disc(centre, ring * step * pixels, null, "--line");
    painter.text(`${number(ring * step)} ${distanceUnit()}`, centre.x + ring * step * pixels, centre.y, "--unknown", {
      halo: true,
    });
  }
}

function route(painter, tour, width) {
  const { tank, base, truck } = state.data,
    depot = base.get(truck.get(tour.vehicle)?.base) ?? base.get(tour.depot),
    colour = truckColour(tour.vehicle);
  const sites = (visits) => visits.map((visit) => tank.get(visit.site) ?? base.get(visit.site));
  const made = [depot, ...sites(tour.visits.filter((visit) => visit.status === "done"))];
  const ahead = [...sites(tour.visits.filter(isAhead)), depot];
  const trace = (stops) =>
    stops.filter(isPlaced).flatMap((stop, at, all) => (at ? [...roadBetween(all[at - 1], stop), stop] : [stop]));
  let [behind, onward] = [trace(made), trace([made.at(-1), ...ahead])];
  const here = tour.status === "active" && truck.get(tour.vehicle);
  if (isPlaced(here)) {
    // The leg under way is cut at its point nearest to the truck.
    const leg = trace([made.at(-1), ahead[0]]),
      away = (point) => painter.at(point).distanceTo(painter.at(here));
    const cut = leg.length > 2 ? leg.reduce((best, point, at) => (away(point) < away(leg[best]) ? at : best), 0) : 0;
    [behind, onward] = [
      [...behind, ...leg.slice(0, cut), here],
      [here, ...onward.slice(cut + 1)],
    ];
  }
  painter.line(behind.map(painter.at), colour, width / 2);
  painter.line(onward.map(painter.at), colour, width, ["planned", "proposed"].includes(tour.status) ? [6, 5] : []);
}

/** Returns what can be pointed at, topmost last. */
export function paint(canvas, map) {
  const { data } = state,
    chosen = place(),
    painter = new Painter(canvas, map),
    { pen } = painter;
  const spots = (sites) =>
    sites
      .filter(isPlaced)
      .map((site) => Object.assign(painter.at(site), { site }))
      .filter(painter.inSight);
  const tanks = spots(data.tanks),
    bases = spots([...data.base.values()]),
    trucks = spots(data.trucks);
  const scale = Math.max(0.45, Math.min(1, Math.sqrt(CROWD / tanks.length)));
  const depots = data.network.depots.filter((depot) => data.base.has(depot.id) && isPlaced(depot));
  const streetNames = data.roads.street_map && !data.map.tiles && paintStreets(painter, map);
  if (!data.map.tiles && !streetNames && depots.length === 1) rings(painter, depots[0]);

  const open = data.tours.filter(isOpen);
  const focus = data.tour.get(chosen.tour ?? data.tank.get(chosen.tank)?.tour ?? data.truck.get(chosen.truck)?.tour);
  pen.globalAlpha = focus ? 0.2 : 0.8;
  const routes = [open, open.filter((tour) => tour.status === "active"), []].find(
    (tours) => tours.length <= MOST_TOURS,
  );
  for (const tour of routes) if (tour !== focus) route(painter, tour, 2);
  pen.globalAlpha = 1;
  const isCalm = ({ site }) => scale < 0.7 && ["ok", "unknown"].includes(site.risk);
  for (const risk of ["ok", "unknown"])
    painter.specks(
      tanks.filter((spot) => isCalm(spot) && spot.site.risk === risk),
      `--${risk}`,
    );
  for (const spot of tanks.toReversed()) {
    const { risk } = spot.site;
    if (!isCalm(spot))
      painter.tank(spot, risk, SIZES[risk] * Math.max(scale, ["at_risk", "empty"].includes(risk) ? 0.8 : 0));
  }
  if (focus) route(painter, focus, 3);

  const numbers = new Map(
    [...stopNumbers(focus?.visits ?? [], (site) => state.data.tank.get(site)?.place)].map(([{ site }, n]) => [site, n]),
  );
  const picked = tanks.filter(({ site }) => site.tank === chosen.tank),
    stops = tanks.filter(({ site }) => numbers.has(site.tank));
  for (const spot of stops) {
    painter.disc(spot, 9, "--card", truckColour(focus.vehicle), 2);
    painter.text(numbers.get(spot.site.tank), spot.x, spot.y + 0.5, "--ink", { bold: true });
  }
  for (const spot of picked) painter.disc(spot, 13, null, "--ink", 2);
  for (const { x, y } of bases) painter.shape(() => pen.roundRect(x - 7, y - 7, 14, 14, 3), "--ink", "--card", 2);
  const parked = new Map();
  for (const spot of trucks) {
    // Trucks that stand at one place are shown side by side.
    const place = `${Math.round(spot.x / 12)} ${Math.round(spot.y / 12)}`,
      before = parked.get(place) ?? 0;
    parked.set(place, before + 1);
    const { x, y } = Object.assign(spot, {
      x: spot.x + 22 * (before % 5),
      y: spot.y - 13 - 14 * Math.floor(before / 5),
    });
    const colour = spot.site.in_service ? truckColour(spot.site.vehicle) : "--unknown";
    painter.shape(
      () => (pen.roundRect(x - 10, y - 6, 14, 10, 4), pen.roundRect(x + 4, y - 3, 6, 7, 1.5)),
      colour,
      "--card",
    );
    for (const wheel of [-5, 6]) painter.disc({ x: x + wheel, y: y + 5 }, 2.4, "--ink", "--card");
  }

  const name = (site) => site.name || (site.tank ?? site.vehicle ?? site.id);
  const grave = tanks.filter(({ site }) => ["empty", "at_risk"].includes(site.risk)).slice(0, 12);
  for (const spot of [...bases, ...trucks, ...stops, ...grave]) painter.reserve(spot, 9);
  if (tanks.length < CROWD) for (const spot of tanks) painter.reserve(spot, 4);
  for (const spot of new Set([...picked, ...stops])) painter.label(name(spot.site), spot, "--ink", true, 15);
  const moving = trucks.filter(({ site }) => !data.base.has(site.site));
  if (moving.length <= MOST_TOURS)
    for (const spot of moving) painter.label(name(spot.site), spot, truckColour(spot.site.vehicle), true, 13);
  for (const spot of bases) painter.label(name(spot.site), spot, "--ink", true, 11);
  const others =
    tanks.length <= 40
      ? tanks
      : tanks.length < CROWD
        ? tanks.filter(({ site }) => site.risk === "low").slice(0, 12)
        : [];
  for (const spot of new Set([...grave, ...others])) {
    const loud = grave.includes(spot);
    if (!stops.includes(spot) && !picked.includes(spot))
      painter.label(name(spot.site), spot, loud ? `--${spot.site.risk}` : "--dim", loud);
  }
  if (streetNames) streetNames();
  return [...tanks.toReversed(), ...trucks].map(({ site, x, y }) => ({
    x,
    y,
    name: name(site),
    opens: site.tank ? { tank: site.tank } : { truck: site.vehicle },
  }));
}

export const paintStreetsOnly = (canvas, map) => paintStreets(new Painter(canvas, map), map)();
