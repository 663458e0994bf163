// Imports a firm's exports: drop the files, check how they were understood, and only then let them in.

import { call, newId, path } from "../common/api.js";
import { field } from "../common/dialog.js";
import { count, number, sentence } from "../common/format.js";
import { h } from "../common/view.js";
import { button, toast } from "./acts.js";
import { paintStreetsOnly } from "./map-paint.js";
import { onArrival } from "./map-streets.js";
import { andMore, card, dotted, nothing, table } from "./parts.js";
import { mayAct, redraw, state } from "./store.js";

const MOST_NOTES = 30,
  SLOW_SECONDS = 600;
const FILLS = [
  ["", "As before"],
  ["yes", "Filled their tank"],
  ["no", "Did not fill it"],
];
const OPTIONS = [
  ["tank_column", "Column of the tank"],
  ["time_column", "Column of the time"],
  ["quantity_column", "Column of the quantity"],
  ["level_column", "Column of the level"],
  ["quantity_unit", "Unit of the tickets"],
  ["level_unit", "Unit of the levels"],
  ["date_order", "Date order (dmy, mdy)"],
  ["decimal", "Decimal mark (. or ,)"],
  ["temperature_unit", "Unit of the weather"],
  ["count", "Statuses that are deliveries"],
  ["leave_out", "Statuses that are not"],
  ["ignore_column", "Columns to pass over"],
];
const isRough = ({ located }) => ["street", "postcode", "town"].includes(located);
const fresh = () => ({
  batch: newId(),
  files: [],
  columns: {},
  choices: {},
  options: {},
  tried: null,
  trouble: "",
  busy: false,
});
let work = fresh();

async function attempt(step) {
  const own = Object.assign(work, { busy: true, trouble: "" });
  redraw();
  try {
    await step();
  } catch (error) {
    own.trouble = error.message;
  }
  own.busy = false;
  redraw();
}

async function send(write) {
  const body = { choices: { ...work.choices, columns: work.columns }, options: work.options, write };
  return (await call("POST", path`screen/imports/${work.batch}`, { body, seconds: SLOW_SECONDS })).answer;
}
const tryOut = async () => (work.tried = await send(false));

const upload = (files) =>
  attempt(async () => {
    for (const file of files) {
      const route = path`screen/imports/${work.batch}/${file.name}`;
      work.files = (await call("PUT", route, { body: file, seconds: SLOW_SECONDS })).answer.files;
    }
    await tryOut();
  });

const finish = () =>
  attempt(async () => {
    const { report } = await send(true);
    work = fresh();
    toast(`${count(report.added, "tank")} added and ${number(report.changed)} changed. The history is being loaded.`);
  });

function discard() {
  call("DELETE", path`screen/imports/${work.batch}`).catch(() => {});
  work = fresh();
}

const change = (group, name) => (event) => {
  const { value } = event.target;
  if (value) work[group][name] = value;
  else delete work[group][name];
  attempt(tryOut);
};

function columnRow({ file, column, field: understood, examples }, fields) {
  const names = [...new Set([understood ?? "ignore", ...fields])];
  return h(
    "tr",
    { key: `${file} ${column}` },
    h("td", h("strong", column)),
    h("td.dim", examples.join(" · ")),
    h(
      "td",
      h(
        "select",
        { "aria-label": `What ${column} is`, value: understood ?? "ignore", onchange: change("columns", column) },
        names.map((value) => h("option", { value }, value === "ignore" ? "Not used" : value.replaceAll("_", " "))),
      ),
    ),
  );
}

/** The tanks and the depots on a map of their own, so that a pin in the wrong place stands out before it is let in. */
function pinMap(pins) {
  function mount(element) {
    const map = L.map(element, { preferCanvas: true, zoomAnimation: false, attributionControl: false }),
      { tiles } = state.data.map;
    const label = (text) => Object.assign(document.createElement("span"), { textContent: text });
    const depots = state.data.network.depots.filter((depot) => depot.lat != null);
    const bounds = L.latLngBounds([...pins, ...depots].map((site) => [site.lat, site.lon]));
    map.fitBounds(bounds, { padding: [16, 16], maxZoom: 14, animate: false });
    if (tiles) L.tileLayer(tiles).addTo(map);
    else if (state.data.roads.street_map) showStreets(map);
    for (const site of [...pins, ...depots]) {
      const color = !site.tank ? "#16222f" : isRough(site) ? "#b26a00" : "#1463c4";
      L.circleMarker([site.lat, site.lon], { radius: site.tank ? 4 : 7, color, weight: 1, fillOpacity: 0.7 })
        .bindTooltip(label(dotted(site.name || site.tank || site.id, isRough(site) && `by its ${site.located} only`)))
        .addTo(map);
    }
  }
  const key = pins.reduce((sum, pin) => sum + pin.lat + 2 * pin.lon, 0),
    rough = pins.filter(isRough).length;
  return (
    pins.length > 0 && [
      h("div.pin-map", { key, mount, role: "region", "aria-label": "Pins of the tanks" }),
      h(
        "small",
        rough > 0 && `Amber: ${count(rough, "address was", "addresses were")} found only roughly. `,
        "After the import, a tank's panel moves its pin. ",
        state.data.roads.credit,
      ),
    ]
  );
}

function showStreets(map) {
  const canvas = L.DomUtil.create("canvas", "", map.getPane("tilePane"));
  const repaint = () => {
    if (!canvas.isConnected) return forget();
    L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
    paintStreetsOnly(canvas, map);
  };
  const forget = onArrival(repaint);
  map.on("move zoom", repaint);
  repaint();
}

function understood({ report, fields }) {
  return [
    h(
      "p.notice.info",
      dotted(
        `${count(report.tanks, "tank")} (${number(report.added)} new, ${number(report.changed)} changed)`,
        `${count(report.tickets, "ticket")} (${number(report.filled)} fills)`,
        count(report.readings, "reading"),
        `${count(report.weather_days, "day")} of weather`,
      ),
    ),
    report.missing.map((one) => h("p.notice.warn", `Missing: ${one}`)),
    report.columns.length > 0 &&
      table(
        ["Column", "Holds", "Is"],
        report.columns.map((one) => columnRow(one, fields)),
      ),
    pinMap(report.pins),
    h(
      "details",
      h("summary", count(report.notes.length, "note")),
      report.notes.slice(0, MOST_NOTES).map((note) => h("p.dim", sentence(note))),
      andMore(report.notes, MOST_NOTES),
    ),
  ];
}

export function importCard() {
  if (!mayAct()) return card("Import", null, nothing("A dispatcher can import exports here"));
  const ondrop = (event) => {
    event.preventDefault();
    upload([...event.dataTransfer.files]);
  };
  const onchange = ({ target }) => upload([...target.files]).then(() => (target.value = ""));
  const begun = work.files.length > 0;
  return card(
    "Import",
    begun && [
      button("Discard", discard, { kind: "small" }),
      button("Import these", finish, {
        kind: "small primary",
        disabled: work.busy || !work.tried || Boolean(work.trouble),
      }),
    ],
    h(
      "div.padded.importing",
      { key: work.batch },
      h(
        "label.drop-zone",
        { ondrop, ondragover: (event) => event.preventDefault() },
        h("strong", begun ? work.files.join(", ") : "Drop your exports here"),
        h("small", "Customers, tickets, readings and degree-days, each up to 8 MiB. Your edits are kept."),
        h("input", { type: "file", multiple: true, "aria-label": "Files to import", onchange }),
      ),
      work.busy && h("p.dim", { role: "status" }, "Reading…"),
      work.trouble && h("p.notice.bad", { role: "alert" }, sentence(work.trouble)),
      begun && [
        h(
          "div.fields",
          field("Tickets that do not say", "fills", { options: FILLS, onchange: change("choices", "fills") }),
          field("Product, where no column says", "product", { onchange: change("choices", "product") }),
        ),
        h(
          "details",
          { open: Boolean(work.trouble) || null },
          h("summary", "How to read the histories"),
          h(
            "div.fields",
            OPTIONS.map(([name, label]) => field(label, name, { onchange: change("options", name) })),
          ),
        ),
      ],
      work.tried && understood(work.tried),
    ),
  );
}
