// The network's settings, its depots, sources, products and places, and the import of newer exports.

import { ask } from "../common/dialog.js";
import { dailyTime } from "../common/format.js";
import { h } from "../common/view.js";
import { act, button } from "./acts.js";
import { importCard } from "./import.js";
import { control, editDepot, editPlace, editProduct, editSource, retire, valueOf } from "./part-forms.js";
import { andMore, card, dotted, facts, nothing } from "./parts.js";
import { state } from "./store.js";

/** The others are reached from their tanks. */
const MOST_PLACES = 50;
const FIELDS = [
  ["plan_at", "Plans are made at", "list", "As 05:00, 13:00."],
  [
    "approval",
    "Tours go out",
    [
      ["automatic", "Automatically"],
      ["manual", "Once approved"],
    ],
  ],
  ["service_level", "Service level", "number", "The chance that a tank lasts until its truck comes, as 0.995."],
  ["run_out_warning_days", "Warn of a run-out (days ahead)", "number"],
  ["silence_hours", "A sensor is silent after (hours)", "number"],
  ["holidays", "Public holidays", "text", "A country and region, as US-VT."],
  ["time_zone", "Time zone", "unless empty", "As America/New_York."],
  ["currency", "Currency"],
  [
    "clock_hours",
    "Clock",
    [
      ["24", "24 hours"],
      ["12", "12 hours"],
    ],
  ],
  ["paper_tickets", "Tickets are on paper: ask before a stop with none is planned again", "tick"],
];

function editSettings() {
  const { settings } = state.data.network;
  const row = {
    ...settings,
    plan_at: settings.plan_at.map((time) => time.slice(0, 5)),
    clock_hours: `${settings.clock_hours}`,
  };
  ask({
    title: "Settings",
    kind: "wide",
    buttons: ["Save"],
    body: () => [
      h(
        "div.fields",
        FIELDS.slice(0, -1).map((one) => control(one, row)),
      ),
      control(FIELDS.at(-1), row),
    ],
    submit(values) {
      const changed = FIELDS.map((one) => [one[0], valueOf(one, values)]).filter(
        ([name, value]) => value !== undefined && JSON.stringify(value) !== JSON.stringify(row[name]),
      );
      return act("PUT", "network/settings", "The settings are saved", { body: Object.fromEntries(changed) });
    },
  });
}

const siteList = (sites, about, ...tools) =>
  h(
    "ul.items",
    sites.map((site) =>
      h(
        "li",
        { key: site.id },
        h("div.grow", h("strong", site.name || site.id), h("p.dim", about(site))),
        tools.map(([label, work]) => button(label, () => work(site), { kind: "small", name: `${label} ${site.id}` })),
      ),
    ),
  );

export function settingsView() {
  const { settings, depots, sources, places, products } = state.data.network;
  const loads = (site) => `loading takes ${site.load_minutes} min`;
  return h(
    "div.columns",
    importCard(),
    h(
      "div.stack",
      card(
        "Settings",
        button("Edit", editSettings, { kind: "small", name: "edit settings" }),
        h(
          "div.padded",
          facts(
            ["Plans at", settings.plan_at.map(dailyTime).join(", ")],
            ["Tours go out", settings.approval === "manual" ? "Once approved" : "Automatically"],
            ["Service level", `${+(100 * settings.service_level).toFixed(3)}%`],
            ["Public holidays", settings.holidays || "None"],
            ["Tickets", settings.paper_tickets ? "On paper" : "From the cab"],
            ["Time zone", settings.time_zone],
          ),
        ),
      ),
      card(
        "Depots",
        null,
        siteList(depots, (one) => dotted(one.address, one.loads ? loads(one) : "trucks only park here"), [
          "Edit",
          editDepot,
        ]),
      ),
      card(
        "Sources",
        button("Add source", () => editSource(), { kind: "small" }),
        sources.length
          ? siteList(
              sources,
              (one) => dotted(one.address, one.products.join(", "), one.hours, loads(one)),
              ["Edit", editSource],
              ["Retire", (one) => retire("source", one.id, one.name || one.id)],
            )
          : nothing("None", "A source is a terminal or plant where trucks load, other than the depot."),
      ),
      card(
        "Products",
        button("Add product", () => editProduct(), { kind: "small" }),
        siteList(
          products,
          (one) => dotted(one.fill_limit && `filled to ${one.fill_limit}%`, one.density && `density ${one.density}`),
          ["Edit", editProduct],
        ),
      ),
      card(
        "Places",
        button("Add place", () => editPlace(), { kind: "small" }),
        places.length
          ? siteList(
              places.slice(0, MOST_PLACES),
              (one) => dotted(one.address, one.hours),
              ["Edit", editPlace],
              ["Retire", (one) => retire("place", one.id, one.name || one.id)],
            )
          : nothing("None", "A place is a stop with several tanks, or a truck's own yard."),
        andMore(places, MOST_PLACES),
      ),
    ),
  );
}
