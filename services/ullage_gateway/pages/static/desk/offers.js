// Which truck could go to a tank, when, and what that would add: for a call, or to move a stop.

import { list, path } from "../common/api.js";
import { ask } from "../common/dialog.js";
import { cost, distance, duration, MINUTE, sentence } from "../common/format.js";
import { h } from "../common/view.js";
import { act } from "./acts.js";
import { isPlaced } from "./map-paint.js";
import { dotted, swatch } from "./parts.js";
import { driverName, go, state, tankName, truckColour, truckName, when } from "./store.js";

const WIDTH = 420,
  HEIGHT = 170,
  MARGIN = 14;

/** The tour as it would be, with the tank ringed. */
function sketch(offer, tank) {
  const base = state.data.base.get(state.data.truck.get(offer.vehicle)?.base);
  const sites = [base, ...offer.stops.map((id) => state.data.tank.get(id)), base].filter((one) => one && isPlaced(one));
  if (sites.length < 2) return null;
  const squeeze = Math.cos((sites[0].lat * Math.PI) / 180);
  const [xs, ys] = [sites.map((site) => site.lon * squeeze), sites.map((site) => -site.lat)];
  const span = (values) => Math.max(...values) - Math.min(...values) || 1e-9,
    middle = (values) => (Math.max(...values) + Math.min(...values)) / 2;
  const scale = Math.min((WIDTH - 2 * MARGIN) / span(xs), (HEIGHT - 2 * MARGIN) / span(ys));
  const points = xs.map((x, at) => [WIDTH / 2 + (x - middle(xs)) * scale, HEIGHT / 2 + (ys[at] - middle(ys)) * scale]);
  const colour = `var(${truckColour(offer.vehicle)})`;
  return h(
    "svg.sketch",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": "Map of the tour with this stop" },
    h("polyline", { points: points.join(" "), style: { stroke: colour } }),
    points.map(([cx, cy], at) =>
      sites[at] === base
        ? h("rect", { x: cx - 5, y: cy - 5, width: 10, height: 10 })
        : h("circle", { cx, cy, r: sites[at].tank === tank ? 8 : 3.5, class: sites[at].tank === tank ? "added" : "" }),
    ),
  );
}

const signed = (value, words) => `${value < 0 ? "−" : "+"}${words(Math.abs(value))}`;

/** Fetches the offers and draws them as a choice. `first` is an extra choice, with no truck, that comes first. */
export function offerChoice(first) {
  let offers, asked, picked, trouble, loaded, chosen;
  function load(tank, query, redraw) {
    const question = (asked = JSON.stringify([tank, query]));
    // A truck that the dispatcher chose stays chosen when the quantity changes.
    const before = chosen?.tank === tank ? chosen.offer : undefined;
    [offers, picked, trouble] = [];
    loaded = list(path`tanks/${tank}/offers`, query)
      .then((found) => {
        if (asked !== question) return;
        offers = found;
        const possible = found.filter((offer) => !offer.problems.length);
        const same = (offer) => offer.tour === before.tour && offer.vehicle === before.vehicle;
        picked = (before && possible.find(same)) ?? (first && !query.soonest ? undefined : possible[0]);
      })
      .catch((error) => (trouble = error.message))
      .finally(redraw);
  }
  function draw(tank, query, redraw) {
    if (asked !== JSON.stringify([tank, query])) load(tank, query, redraw);
    if (!offers) return h("p.dim", trouble ? sentence(trouble) : "Looking for a truck…");
    const { depot } = state.data.tank.get(tank);
    const option = (offer, ...words) =>
      h(
        "label.tick.offer",
        h("input", {
          type: "radio",
          name: "offer",
          checked: offer === picked,
          disabled: offer?.problems.length > 0,
          onchange() {
            [picked, chosen] = [offer, { tank, offer }];
            redraw();
          },
        }),
        h("span.grow", words),
      );
    const described = (offer) =>
      option(
        offer,
        h(
          "strong",
          swatch(offer.vehicle),
          truckName(offer.vehicle),
          !offer.problems.length && `, ${when(offer.eta, depot)}`,
        ),
        h(
          "small",
          offer.problems.length
            ? `Cannot: ${offer.problems[0]}`
            : dotted(
                offer.tour ? `stop ${offer.stops.indexOf(tank) + 1} of ${offer.stops.length}` : "a new tour",
                signed(offer.added_cost, cost),
                signed(offer.added_km, distance),
                `back ${when(offer.end, depot)}`,
                offer.driver !== offer.vehicle && driverName(offer.driver),
                offer.delay_minutes > 0 && `its next tour leaves ${duration(offer.delay_minutes * MINUTE)} later`,
              ),
        ),
      );
    return [
      h(
        "div.offers",
        { role: "radiogroup", "aria-label": "Truck" },
        first && option(undefined, first),
        offers.map(described),
      ),
      !offers.length && h("p.dim", "No other truck can serve this tank within a week."),
      picked && sketch(picked, tank),
    ];
  }
  /** Resolves to nothing where no truck is picked. */
  const take = (tank, query) =>
    picked &&
    act("POST", path`tanks/${tank}/move`, `${tankName(tank)} is on the tour of ${truckName(picked.vehicle)}`, {
      body: { ...query, ...(picked.tour ? { tour: picked.tour } : { vehicle: picked.vehicle }) },
    });
  /** The offer that is picked, once those that were last asked for have come. */
  const choice = () => Promise.resolve(loaded).then(() => picked);
  const reload = () => (asked = null);
  return { draw, choice, take, reload };
}

export function moveStop(tank) {
  const choice = offerChoice(),
    moving = Boolean(state.data.tank.get(tank)?.tour);
  ask({
    title: moving ? `Move ${tankName(tank)} to another tour` : `Add ${tankName(tank)} to a tour`,
    buttons: [moving ? "Move stop" : "Add stop"],
    body: (redraw) => choice.draw(tank, {}, redraw),
    async submit() {
      const verdict = await choice.take(tank, {});
      if (!verdict) throw new Error("choose a truck");
      if (verdict.tour) go({ tour: verdict.tour });
    },
  });
}
