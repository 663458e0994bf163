// Adds, changes and retires tanks, places, trucks, drivers and sources. The fields are the columns of their files.

import { get, path } from "../common/api.js";
import { ask, field, tick } from "../common/dialog.js";
import { distanceUnit, inDistanceUnit, unit } from "../common/format.js";
import { h } from "../common/view.js";
import { act } from "./acts.js";
import { chosenDepot, go, state } from "./store.js";

// [column, label, kind, hint]. A "number" left empty stays as it is; an "optional" one is cleared.
const tankFields = () => [
  [
    ["capacity", `Capacity (${unit()})`, "required"],
    ["product", "Product"],
    ["account", "Account"],
    [
      "place",
      "Place",
      [["", "Its own"], ...state.data.network.places.map(({ id, name }) => [id, name || id])],
      "Where tanks share a stop.",
    ],
    ["address", "Address", "text", "Looked up on the prepared map if there are no coordinates."],
    ["phone", "Phone"],
    ["notes", "Notes for the driver"],
    ["lat", "Latitude", "optional"],
    ["lon", "Longitude", "optional"],
    ["fill_limit", "Fill limit (%)", "number"],
    ["refill_point", "Refill point (%)", "number"],
    ["usage_per_day", `Usage a day (${unit()})`, "optional", "A first guess; Ullage learns the rest."],
    ["hours", "Opening hours", "text", "As Mon-Fri 07:00-17:00. Empty: always."],
    ["call_in", "Will-call: served only when ordered", "tick"],
    ["always_fill", "Always filled", "tick"],
  ],
  [
    ["vehicles", "Trucks that may enter", "list", "Ids, with commas. Empty: all."],
    ["stop_minutes", "Minutes at the stop", "number"],
    ["k_factor", "K-factor", "optional", "°F degree-days a gallon: a first guess."],
    ["unusable", `Unusable (${unit()})`, "number", "Under this, the customer is dry."],
    ["min_drop", `Smallest drop (${unit()})`, "number"],
    ["run_out_cost", "Cost of a run-out", "number"],
    ["visit_cost", "Cost of a visit", "optional"],
    ["device", "Sensor's device id"],
    ["sensor_model", "Sensor's model"],
    ["sensor_field", "Sensor's field"],
    ["sensor_unit", "Sensor's unit"],
    ["sensor_min", "Lowest valid value", "optional"],
    ["sensor_max", "Highest valid value", "optional"],
    [
      "shape",
      "Shape",
      [
        ["upright", "Upright"],
        ["horizontal_cylinder", "Horizontal cylinder"],
        ["oval", "Oval"],
        ["sphere", "Sphere"],
      ],
    ],
    ["height_cm", "Height (cm)", "optional"],
    ["width_cm", "Width of an oval (cm)", "optional"],
    ["sensor_height_cm", "Sensor's height (cm)", "optional"],
  ],
];
const PLACE_FIELDS = [
  [
    ["address", "Address"],
    ["phone", "Phone"],
    ["lat", "Latitude", "optional"],
    ["lon", "Longitude", "optional"],
    ["hours", "Opening hours", "text", "As Mon-Fri 07:00-17:00. Empty: always."],
    ["notes", "Notes for the driver"],
  ],
  [
    ["account", "Account"],
    ["vehicles", "Trucks that may enter", "list", "Ids, with commas. Empty: all."],
    ["stop_minutes", "Minutes at the stop", "number", "Once for all its tanks."],
  ],
];
const ofPlace = new Set(PLACE_FIELDS.flat().map(([name]) => name));
ofPlace.delete("notes");
const DRIVER_FIELDS = [
  [
    ["shift", "Shift", "unless empty", "As Mon-Fri 06:00-12:00, 12:30-18:00."],
    ["vehicles", "Trucks", "list", "Ids, with commas. Empty: all."],
    [
      "rules",
      "Rules on hours",
      [
        ["", "None"],
        ["eu", "EU"],
        ["us", "US"],
      ],
    ],
  ],
  [
    ["cost_per_hour", "Cost per hour", "optional", "Empty: the truck's."],
    ["overtime_after_hours", "Overtime after (hours a day)", "optional"],
    ["overtime_factor", "Overtime factor", "number"],
  ],
];
const SITE_FIELDS = [
  ["address", "Address"],
  ["lat", "Latitude", "optional"],
  ["lon", "Longitude", "optional"],
  ["load_minutes", "Minutes to load", "number"],
];
const DEPOT_FIELDS = [SITE_FIELDS, [["loads", "Trucks can load here", "tick"]]];
const SOURCE_FIELDS = [
  [
    ...SITE_FIELDS,
    ["products", "Products", "list", "With commas. Empty: all."],
    ["hours", "Opening hours", "text", "As Mon-Fri 07:00-17:00. Empty: always."],
  ],
  [["vehicles", "Trucks that may enter", "list", "Ids, with commas. Empty: all."]],
];
const productFields = () => [
  [
    ["fill_limit", "Fill limit (%)", "optional", "For tanks that are added later."],
    ["density", `Density (kg a ${unit()})`, "optional", "For trucks with a payload."],
  ],
  [],
];
const truckFields = () => [
  [
    ["capacity", `Capacity (${unit()})`, "number", "Or give the compartments, under More."],
    ["product", "Product", "text", "Several as diesel;petrol."],
    ["shift", "Shift", "unless empty", "As Mon-Fri 06:00-18:00."],
    ["pump_per_minute", `Pump (${unit()} a minute)`, "optional"],
    ["cost_per_km", `Cost per ${distanceUnit() === "mi" ? "mile" : "km"}`, "per distance"],
    ["cost_per_hour", "Cost per hour", "number"],
  ],
  [
    ["compartments", `Compartments (${unit()})`, "sizes", "As 17000; 6000; 10000."],
    ["payload_kg", "Payload (kg)", "optional"],
    ["base", "Base", "text", "The id of a place or source. Empty: the depot."],
    ["cost_per_day", "Cost of a day out", "number"],
    ["max_overtime_hours", "Most overtime (hours)", "number"],
    ["metered", "Has a meter", "tick"],
    ["device", "Tracker's device id"],
    ["speed_unit", "Tracker's speed unit"],
  ],
];

const perDistance = (perKm) => Number((perKm / inDistanceUnit(1)).toPrecision(6));

export function control([name, label, kind = "text", hint], row) {
  if (kind === "tick") return tick(label, name, row?.[name] ?? name === "metered");
  if (kind === "per distance") return field(label, name, { type: "number", value: row && perDistance(row[name]) });
  if (Array.isArray(kind)) return field(label, name, { options: kind, value: row?.[name] ?? kind[0][0], hint });
  return field(label, name, {
    type: ["required", "number", "optional"].includes(kind) ? "number" : "text",
    required: kind === "required",
    hint,
    placeholder: ["number", "unless empty"].includes(kind) && !row ? "Default" : null,
    value: ["list", "sizes"].includes(kind) ? row?.[name].join(kind === "list" ? ", " : "; ") : row?.[name],
  });
}

export function valueOf([name, , kind], values) {
  const typed = values[name]?.trim();
  if (kind === "tick") return typed !== undefined;
  if (kind === "list")
    return typed
      .split(/[,;]/)
      .map((id) => id.trim())
      .filter(Boolean);
  if (kind === "sizes") {
    const sizes = typed.split(";").filter((size) => size.trim());
    if (!sizes.every((size) => /^\s*\d+(\.\d{1,2})?\s*$/.test(size))) throw new Error("write the sizes as 17000; 6000");
    return sizes.map(Number);
  }
  if (kind === "per distance") return typed ? Number(typed) * inDistanceUnit(1) : undefined;
  if (kind === "unless empty") return typed || undefined;
  if (["required", "number", "optional"].includes(kind))
    return typed ? Number(typed) : kind === "optional" ? null : undefined;
  return typed;
}

function editPart(noun, folder, [main, more], row) {
  const { depots } = state.status,
    choices = depots.map((one) => [one.depot, one.name || one.depot]);
  const unnamed = noun === "source" ? "All" : noun === "tank" && !row && "The nearest",
    home = unnamed ? [["", unnamed], ...choices] : choices;
  main = [
    ...(noun === "product" ? [] : [["name", "Name"]]),
    ...(depots.length > 1 && !["place", "depot", "product"].includes(noun)
      ? [["depot", "Depot", home.sort((a, b) => (b[0] === chosenDepot()) - (a[0] === chosenDepot()))]]
      : []),
    ...main,
  ];
  ask({
    title: row ? `Edit ${row.name || row.id}` : `Add a ${noun}`,
    kind: "wide",
    buttons: [row ? "Save" : `Add ${noun}`],
    body: () => [
      h(
        "div.fields",
        field("Id", "id", { value: row?.id, required: true, readonly: Boolean(row), maxlength: 128 }),
        main.map((one) => control(one, row)),
      ),
      more.length > 0 &&
        h(
          "details",
          h("summary", "More"),
          h(
            "div.fields",
            more.map((one) => control(one, row)),
          ),
        ),
    ],
    async submit(values) {
      const id = row?.id ?? values.id.trim(),
        route = path`network/${folder}/${id}`;
      const stored = () => get(route).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
      if (!row && (state.data.network[folder]?.some((one) => one.id === id) ?? (await stored()))) {
        throw new Error(`there is a ${noun} with the id ${id} already`);
      }
      // Only what was changed is sent, so that a colleague's change to another field stands.
      const changes = [...main, ...more]
        .filter(([name]) => row || !values.place || !ofPlace.has(name) || values[name])
        .filter(
          ([name, , kind]) => !(row && kind === "per distance" && Number(values[name]) === perDistance(row[name])),
        )
        .map((one) => [one[0], valueOf(one, values)]);
      const body = Object.fromEntries(
        changes.filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(row?.[name])),
      );
      await act("PUT", route, `${values.name || id} is saved`, { body });
      if (["tank", "truck"].includes(noun)) go({ [noun]: id });
    },
  });
}

const ownFields = (row) => tankFields().map((fields) => fields.filter(([name]) => !row?.place || !ofPlace.has(name)));
export const editTank = (row) => editPart("tank", "tanks", ownFields(row), row);
export const editPlace = (row) => editPart("place", "places", PLACE_FIELDS, row);
export const editDepot = (row) => editPart("depot", "depots", DEPOT_FIELDS, row);
export const editProduct = (row) => editPart("product", "products", productFields(), row);
export const editSource = (row) => editPart("source", "sources", SOURCE_FIELDS, row);
export const editDriver = (row) => editPart("driver", "drivers", DRIVER_FIELDS, row);
export const editTruck = async (id) =>
  editPart("truck", "vehicles", truckFields(), id && (await get(path`network/vehicles/${id}`)));

export const retire = (noun, id, name) =>
  ask({
    title: `Retire ${name}?`,
    kind: "danger",
    buttons: [`Retire ${noun}`],
    body: () =>
      h(
        "p",
        {
          tank: "It comes off its tours, and its readings are refused from now on.",
          truck: "Its tours are cancelled, and its positions are refused from now on.",
          source: "Tours that load there and have not begun are cancelled.",
          place: "It must have no tanks, and be no truck's base.",
          driver: "Their tours that have not begun are cancelled.",
        }[noun],
      ),
    async submit() {
      await act("DELETE", path`network/${noun === "truck" ? "vehicles" : `${noun}s`}/${id}`, `${name} is retired`);
      go({});
    },
  });
