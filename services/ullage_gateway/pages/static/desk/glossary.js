// Ullage's own words, explained on the screen.

import { ask } from "../common/dialog.js";
import { h } from "../common/view.js";

const WORDS = {
  Tour: "A route: one truck's drive from its yard and back.",
  "Stop, drop": "A stop is a visit to one place. A drop is what goes into one tank there.",
  "Could be empty in": "There is a 5% chance that the tank runs out sooner than this.",
  "At risk": "It could be empty within the days of warning that Settings gives.",
  Low: "At or under its refill point. The plan sees to it, so it needs nothing from you.",
  "Safety level": "The reserve that the plan keeps in a tank, in case the customer uses more than forecast.",
  "Service level": "The chance that a tank lasts until its truck comes. A higher one means a larger reserve.",
  "Will-call": "Served only when the customer orders.",
  Foreseen: "A tour that the plan expects on a later day. Each new plan may change it.",
  Pinned: "New plans leave this tour alone.",
  "Left out": "The last plan found no room for a tank that cannot wait.",
  "look-ahead": "The planner that weighs the coming days together, and sends out only the first.",
  "reorder-point": "The planner that serves each tank once it reaches its refill point.",
  Hold: "No deliveries to a tank until it is released, as for a credit hold.",
  "In review": "A ticket that looks wrong. It counts for nothing until you let it.",
  "K-factor": "Fahrenheit degree-days for each gallon used.",
};

export const showGlossary = () =>
  ask({
    title: "What the words mean",
    kind: "wide",
    body: () =>
      h(
        "dl.glossary",
        { tabindex: 0 },
        Object.entries(WORDS).map(([word, meaning]) => [h("dt", word), h("dd", meaning)]),
      ),
  });
