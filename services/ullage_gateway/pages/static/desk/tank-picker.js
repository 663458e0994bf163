// Finds a tank among thousands by a few letters.

import { number } from "../common/format.js";
import { h } from "../common/view.js";
import { dotted } from "./parts.js";
import { state, tankName } from "./store.js";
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
        h("input", {
          placeholder: "Name, street, phone or account",
          autocomplete: "off",
          value: search,
          oninput,
          onkeydown,
        }),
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
              dotted(
                tank.address || (tank.name && tank.tank),
                tank.percent != null && `${number(tank.percent)}%`,
                nextDelivery(tank),
              ),
            ),
          ),
        ),
      ),
      !found.length && search && h("small", "No tank matches."),
    );
  };
}

/** One tank in a form: a picker until it is chosen, and then its name with a button to change it. */
export function tankChoice(id) {
  const picker = tankPicker(
    "Tank",
    () => state.data.tanks,
    (tank) => {
      id = tank.tank;
      // The search box is about to go, and would take the cursor with it.
      queueMicrotask(() => document.querySelector("dialog .fields :is(input, select)")?.focus());
    },
  );
  function draw(redraw) {
    const tank = state.data.tank.get(id) ?? {};
    const onclick = () => {
      id = null;
      redraw();
    };
    const about = dotted(tank.address, tank.phone, tank.percent != null && `about ${number(tank.percent)}%`);
    return id
      ? h(
          "div.notice.info.row",
          { key: "picked" },
          h("div.grow", h("strong", tankName(id)), h("p", h("small", about))),
          h("button.small", { type: "button", onclick }, "Change"),
        )
      : picker(redraw);
  }
  function required() {
    if (!id) throw new Error("choose a tank");
    return id;
  }
  return { draw, picked: () => id, required };
}
