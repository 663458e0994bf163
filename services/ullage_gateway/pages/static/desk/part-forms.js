// Adds, changes and retires tanks and trucks. The fields are the columns of tanks.csv and vehicles.csv.

import { get, path } from "../common/api.js";
import { ask, field, tick } from "../common/dialog.js";
import { unit } from "../common/format.js";
import { h } from "../common/view.js";
import { act } from "./acts.js";
import { chosenDepot, go, state } from "./store.js";

// [column, label, kind, hint]. A "number" left empty stays as it is; an "optional" one is cleared.
const tankFields = () => [
  [
    ["capacity", `Capacity (${unit()})`, "required"],
    ["product", "Product"],
    ["lat", "Latitude", "optional"],
    ["lon", "Longitude", "optional"],
    ["fill_limit", "Fill limit (%)", "number"],
    ["refill_point", "Refill point (%)", "number"],
    ["usage_per_day", `Usage a day (${unit()})`, "optional", "A first guess; Ullage learns the rest."],
    ["hours", "Opening hours", "text", "As Mon-Fri 07:00-17:00. Empty: always."],
    ["call_in", "Served only when ordered", "tick"],
    ["always_fill", "Always filled", "tick"],
  ],
  [
    ["vehicles", "Trucks that may enter", "list", "Ids, with commas. Empty: all."],
    ["stop_minutes", "Minutes at the stop", "number"],
    ["min_drop", `Smallest drop (${unit()})`, "number"],
    ["run_out_cost", "Cost of a run-out", "number"],
    ["visit_cost", "Cost of a visit", "optional"],
    ["device", "Sensor's device id"],
    ["sensor_field", "Sensor's field"],
    ["sensor_unit", "Sensor's unit"],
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
    ["sensor_height_cm", "Sensor's height (cm)", "optional"],
  ],
];
const truckFields = () => [
  [
    ["capacity", `Capacity (${unit()})`, "required"],
    ["product", "Product"],
    ["shift", "Shift", "unless empty", "As Mon-Fri 06:00-18:00."],
    ["pump_per_minute", `Pump (${unit()} a minute)`, "optional"],
    ["cost_per_km", "Cost per km", "number"],
    ["cost_per_hour", "Cost per hour", "number"],
  ],
  [
    ["device", "Tracker's device id"],
    ["speed_unit", "Tracker's speed unit"],
  ],
];

function control([name, label, kind = "text", hint], row) {
  if (kind === "tick") return tick(label, name, row?.[name]);
  if (Array.isArray(kind)) return field(label, name, { options: kind, value: row?.[name] ?? kind[0][0], hint });
  return field(label, name, {
    type: ["required", "number", "optional"].includes(kind) ? "number" : "text",
    required: kind === "required",
    hint,
    placeholder: ["number", "unless empty"].includes(kind) && !row ? "Default" : null,
    value: kind === "list" ? row?.[name].join(", ") : row?.[name],
  });
}

function valueOf([name, , kind], values) {
  const typed = values[name]?.trim();
  if (kind === "tick") return typed !== undefined;
  if (kind === "list")
    return typed
      .split(/[,;]/)
      .map((id) => id.trim())
      .filter(Boolean);
  if (kind === "unless empty") return typed || undefined;
  if (["required", "number", "optional"].includes(kind))
    return typed ? Number(typed) : kind === "optional" ? null : undefined;
  return typed;
}

function editPart(noun, folder, [main, more], row) {
  const { depots } = state.status,
    choices = depots.map((one) => [one.depot, one.name || one.depot]);
  const home = row || noun === "truck" ? choices : [["", "The nearest"], ...choices];
  main = [
    ["name", "Name"],
    ...(depots.length > 1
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
      if (!row && (await get(route).catch((error) => (error.status === 404 ? null : Promise.reject(error))))) {
        throw new Error(`there is a ${noun} with the id ${id} already`);
      }
      // Only what was changed is sent, so that a colleague's change to another field stands.
      const changes = [...main, ...more].map((one) => [one[0], valueOf(one, values)]);
      const body = Object.fromEntries(
        changes.filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(row?.[name])),
      );
      await act("PUT", route, `${values.name || id} is saved`, { body });
      go({ [noun]: id });
    },
  });
}

export const editTank = (row) => editPart("tank", "tanks", tankFields(), row);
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
        noun === "tank"
          ? "It comes off its tours, and its readings are refused from now on."
          : "Its tours are cancelled, and its positions are refused from now on.",
      ),
    async submit() {
      await act("DELETE", path`network/${noun === "tank" ? "tanks" : "vehicles"}/${id}`, `${name} is retired`);
      go({});
    },
  });
