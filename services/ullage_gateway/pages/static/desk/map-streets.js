// The street map that the gateway serves as lines and names, and the lines that legs follow.

import { call, get } from "../common/api.js";
import { state } from "./store.js";

const EXTENT = 4096,
  TILE_PIXELS = 256,
  LAST_ZOOM = 15,
  MOST_TILES = 400,
  LEGS_AT_ONCE = 100,
  RETRY = 15_000;
// In the order of drawing: colour, and width at zoom 14.
const LINES = {
  river: ["--water", 4],
  lane: ["--street", 0.8],
  street: ["--street", 2],
  road: ["--road", 2.8],
  main: ["--road", 4],
  motorway: ["--road", 5],
};
const TOWNS = { city: 14, town: 13, village: 12, suburb: 11, hamlet: 11, neighbourhood: 10, isolated_dwelling: 10 };
const tiles = new Map(),
  legs = new Map(),
  wanted = new Map();
const painters = new Set();
const arrived = () => painters.forEach((repaint) => repaint());

/** Calls `repaint` whenever tiles or legs have come. Returns a function that ends this. */
export function onArrival(repaint) {
  painters.add(repaint);
  return () => painters.delete(repaint);
}

function build(shapes) {
  const paths = {},
    names = [];
  for (const [kind, name, flat] of shapes) {
    const points = Array.from({ length: flat.length / 2 }, (_, at) => [flat[2 * at], flat[2 * at + 1]]);
    if (name) names.push({ kind, name, points });
    if (kind in TOWNS) continue;
    const path = (paths[kind] ??= new Path2D());
    points.forEach((point, at) => (at ? path.lineTo(...point) : path.moveTo(...point)));
  }
  return { paths, names };
}

function tile(zoom, x, y, fetching) {
  const version = state.data.roads.street_map,
    key = `${version}/${zoom}/${x}/${y}`;
  if (fetching && !tiles.has(key)) {
    if (tiles.size >= MOST_TILES) tiles.delete(tiles.keys().next().value);
    tiles.set(key, null);
    get(`screen/streets/${zoom}/${x}/${y}`, { version }).then(
      (shapes) => (tiles.set(key, build(shapes)), arrived()),
      () => setTimeout(() => (tiles.delete(key), arrived()), RETRY),
    );
  }
  return tiles.get(key);
}

/** Each tile in sight, with where it goes. One from further out stands in until it has come. */
function inSight(map) {
  const zoom = Math.max(0, Math.min(LAST_ZOOM, Math.floor(map.getZoom() + 0.25))),
    side = TILE_PIXELS * 2 ** (map.getZoom() - zoom),
    { min, max } = map.getPixelBounds(),
    found = [];
  const range = (from, to) => {
    const [first, last] = [Math.max(0, Math.floor(from / side)), Math.min(2 ** zoom - 1, Math.floor(to / side))];
    return Array.from({ length: Math.max(0, last - first + 1) }, (_, at) => first + at);
  };
  for (const x of range(min.x, max.x))
    for (const y of range(min.y, max.y)) {
      const out = [0, 1, 2, 3].find((up) => up <= zoom && tile(zoom - up, x >> up, y >> up, !up));
      if (out === undefined) continue;
      found.push({
        ...tile(zoom - out, x >> out, y >> out),
        box: [x * side - min.x, y * side - min.y, side, side],
        left: ((x >> out) << out) * side - min.x,
        top: ((y >> out) << out) * side - min.y,
        scale: (side * 2 ** out) / EXTENT,
      });
    }
  return found;
}

/** Returns a function that adds the names, to be called once what matters more has taken its room. */
export function paintStreets(painter, map) {
  const { pen } = painter,
    shown = inSight(map),
    thickness = Math.max(0.45, Math.min(3, 1.5 ** (map.getZoom() - 14)));
  for (const { paths, box, left, top, scale } of shown) {
    pen.save();
    pen.beginPath();
    pen.rect(Math.floor(box[0]), Math.floor(box[1]), Math.ceil(box[2]) + 1, Math.ceil(box[3]) + 1);
    pen.clip();
    pen.transform(scale, 0, 0, scale, left, top);
    Object.assign(pen, { lineCap: "round", fillStyle: painter.colour("--water") });
    if (paths.lake) pen.fill(paths.lake);
    for (const [kind, [colour, width]] of Object.entries(LINES)) {
      Object.assign(pen, { strokeStyle: painter.colour(colour), lineWidth: (width * thickness) / scale });
      if (paths[kind]) pen.stroke(paths[kind]);
    }
    pen.restore();
  }
  return () => paintNames(painter, shown);
}

/** The longest stretch in sight that is nearly straight: its middle, angle and length. */
function straightest(points, painter) {
  const between = (a, b) => Math.hypot(b.x - a.x, b.y - a.y);
  let best = { length: 0 };
  for (let first = 0, last = 1, along = 0; last < points.length; last++) {
    along += between(points[last - 1], points[last]);
    while (first < last - 1 && along > 1.02 * between(points[first], points[last]))
      along -= between(points[first], points[++first]);
    const [a, b] = [points[first], points[last]],
      middle = { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 };
    if (between(a, b) > best.length && painter.inSight(middle))
      best = { ...middle, angle: Math.atan((b.y - a.y) / (b.x - a.x)), length: between(a, b) };
  }
  return best;
}

function paintNames(painter, shown) {
  const { pen } = painter,
    order = [...Object.keys(TOWNS), ...Object.keys(LINES).toReversed()],
    written = new Map();
  const labels = shown.flatMap(({ names, left, top, scale }) =>
    names.map(({ kind, name, points }) => {
      const onScreen = points.map(([x, y]) => ({ x: left + x * scale, y: top + y * scale }));
      const spot = kind in TOWNS ? { ...onScreen[0], angle: 0, length: Infinity } : straightest(onScreen, painter);
      return { kind, name, ...spot };
    }),
  );
  labels.sort((a, b) => order.indexOf(a.kind) - order.indexOf(b.kind) || b.length - a.length || 0);
  for (const { kind, name, x, y, angle, length } of labels) {
    if (!length || written.get(name)?.some((other) => Math.hypot(other.x - x, other.y - y) < 300)) continue;
    pen.font = `${TOWNS[kind] > 11 ? 600 : 400} ${TOWNS[kind] ?? 10}px ${painter.font}`;
    const { width } = pen.measureText(name),
      steps = Math.ceil(width / 12);
    if (width > 1.1 * length) continue;
    // A town's name may step aside; a street's stays on its street.
    const shift = (kind in TOWNS ? [0, -16, 16, -30, 30] : [0]).find((down) =>
      painter.claim(
        Array.from({ length: steps + 1 }, (_, at) => (at / steps - 0.5) * width).map((along) => ({
          x: x + along * Math.cos(angle),
          y: y + along * Math.sin(angle) + down,
        })),
        6,
      ),
    );
    if (shift === undefined) continue;
    written.set(name, [...(written.get(name) ?? []), { x, y }]);
    pen.save();
    pen.translate(x, y + shift);
    pen.rotate(angle);
    pen.setLineDash([]);
    Object.assign(pen, { textAlign: "center", lineWidth: 3 });
    Object.assign(pen, { fillStyle: painter.colour("--dim"), strokeStyle: painter.colour("--land") });
    pen.strokeText(name, 0, 0);
    pen.fillText(name, 0, 0);
    pen.restore();
  }
}

async function fetchLegs() {
  const batch = [...wanted].slice(0, LEGS_AT_ONCE);
  try {
    const { answer } = await call("POST", "screen/legs", { body: batch.map(([, pair]) => pair) });
    batch.forEach(([key], at) =>
      legs.set(
        key,
        answer[at].map(([lat, lon]) => ({ lat, lon })),
      ),
    );
  } catch {
    await new Promise((resume) => setTimeout(resume, RETRY));
  }
  for (const [key] of batch) wanted.delete(key);
  if (wanted.size) fetchLegs();
  arrived();
}

/** The points between two sites: none until they have come, or where the leg does not go by road. */
export function roadBetween(from, to) {
  if (!state.data.roads.follows_roads) return [];
  const pair = [from, to].map((site) => [site.lat, site.lon]),
    key = `${state.data.roads.street_map} ${pair}`;
  if (!legs.has(key) && !wanted.has(key)) {
    if (!wanted.size) queueMicrotask(fetchLegs);
    wanted.set(key, pair);
  }
  return legs.get(key) ?? [];
}
