// What legs are timed by, and how planned times compare with what the trucks did.

import { get } from "../common/api.js";
import { count, number } from "../common/format.js";
import { h } from "../common/view.js";
import { act, button } from "./acts.js";
import { card, table } from "./parts.js";
import { state } from "./store.js";

let lesson = null,
  used = false;

const minutes = (value) => (value == null ? "–" : `${value.toFixed(1)} min`);
const share = (value) => (value == null ? "–" : `${value < 0 ? "−" : "+"}${number(Math.abs(value))}%`);
const row = (name, errors) =>
  h(
    "tr",
    [
      name,
      number(errors.seen),
      `${minutes(errors.minutes_before)} → ${minutes(errors.minutes_after)}`,
      `${share(errors.percent_before)} → ${share(errors.percent_after)}`,
      errors.better ? (used ? "Now in use" : "Better") : errors.minutes_before == null ? "Too few" : "No better",
    ].map((cell) => h("td", cell)),
  );

async function compare() {
  [lesson, used] = [await get("roads/times"), false];
}

async function use() {
  [lesson, used] = [await act("POST", "roads/times", "The learned times are in use"), true];
}

export const timesCard = () =>
  card(
    "Driving and stop times",
    [
      button("Compare with GPS", compare, { kind: "small" }),
      !used &&
        (lesson?.driving.better || lesson?.stops.better) &&
        button("Use the learned times", use, { kind: "small" }),
    ],
    h("p.card-text", `Legs go by ${state.data.roads.legs_by}.`),
    lesson && [
      table(
        ["", "Seen", "Error, planned → learned", "Over plan", "Fit"],
        [row("Drives", lesson.driving), row("Stops", lesson.stops)],
      ),
      h(
        "p.card-text.dim",
        `From ${count(lesson.fixes, "fix", "fixes")} and ${count(lesson.tickets, "ticket")}. `,
        "The errors are of the latest 30%, with times fitted to the rest.",
      ),
    ],
  );
