// The acts that ask something first.

import { path } from "../common/api.js";
import { ask, field } from "../common/dialog.js";
import { count, quantity } from "../common/format.js";
import { h } from "../common/view.js";
import { act } from "./acts.js";
import { chosenDepot, isAhead, tankName, truckName, when } from "./store.js";

export const replan = () =>
  act("POST", "replan", "Planning has begun. Begun and pinned tours stay.", { query: { depot: chosenDepot() } });

export const holdTank = (id) =>
  ask({
    title: `Put ${tankName(id)} on hold`,
    buttons: ["Put on hold"],
    body: () => [
      h("p", "It comes off its tours, and gets nothing until it is released."),
      field("Reason", "reason", { maxlength: 500 }),
    ],
    submit: (body) => act("POST", path`tanks/${id}/hold`, `${tankName(id)} is on hold`, { body }),
  });

export const takeOutOfService = (id) =>
  ask({
    title: `Take ${truckName(id)} out of service`,
    kind: "danger",
    buttons: ["Take out of service"],
    body: () => [
      h("p", "Its tours are cancelled, and the depot is planned again."),
      field("Reason", "reason", { maxlength: 500 }),
    ],
    submit: (body) => act("POST", path`vehicles/${id}/out-of-service`, `${truckName(id)} is out of service`, { body }),
  });

export const voidReading = (tank, reading) =>
  ask({
    title: "Void this reading?",
    kind: "danger",
    buttons: ["Void reading"],
    body: () =>
      h(
        "p",
        `${tankName(tank.tank)} is estimated again as if ${quantity(reading.level)} at ${when(reading.time, tank.depot)} had never been read.`,
      ),
    submit: () => act("POST", path`tanks/${tank.tank}/void`, "The reading is voided", { body: { time: reading.time } }),
  });

export const cancelTour = (tour) =>
  ask({
    title: `Cancel the tour of ${truckName(tour.vehicle)}?`,
    kind: "danger",
    buttons: ["Cancel tour"],
    body: () =>
      h(
        "p",
        `${count(tour.stops.filter(isAhead).length, "tank")} will wait for the next plan.`,
        tour.status === "active" && " The truck is under way: tell its driver.",
      ),
    submit: () => act("POST", path`tours/${tour.id}/cancel`, "The tour is cancelled"),
  });
