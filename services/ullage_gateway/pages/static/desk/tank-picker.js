// Finds a tank among thousands by a few letters.

import { number } from "../common/format.js";
import { h } from "../common/view.js";
import { dotted } from "./parts.js";
import { nextDelivery, searchTanks } from "./tank-list.js";

const MOST_OFFERED = 5;

/** Gives a function that draws it. With nothing typed, it offers the first of `tanks()` that are on no tour. */
export function tankPicker(label, tanks, pick) {
  let search = "";
  return (redraw) => {
    const found = (search ? searchTanks(tanks(), search) : tanks().filter((tank) => !tank.tour)).slice(0, MOST_OFFERED);
    const choose = (tank) => {
      search = "";
      pick(tank);
      redraw();
    };
    const oninput = (event) => {
      search = event.target.value;
      redraw();
    };
    const onkeydown = (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      if (search && found.length) choose(found[0]);
    };
    return h(
      "div.field.picker",
      h(
        "label",
        h("span", label),
        h("input", { placeholder: "Name or id", autocomplete: "off", value: search, oninput, onkeydown }),
      ),
      h(
        "div",
        found.map((tank) =>
          h(
            "button",
            { key: tank.tank, type: "button", onclick: () => choose(tank) },
            h("i.mark", { class: tank.risk }),
            h("b", tank.name || tank.tank),
            h(
              "small",
              dotted(tank.name && tank.tank, tank.percent != null && `${number(tank.percent)}%`, nextDelivery(tank)),
            ),
          ),
        ),
      ),
      !found.length && search && h("small", "No tank matches."),
    );
  };
}
