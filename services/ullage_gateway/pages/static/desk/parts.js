// Small pieces that several views show.

import { number } from "../common/format.js";
import { h } from "../common/view.js";
import { chosenDepot, linkTo, state, tankName, truckColour, truckName } from "./store.js";

export const tag = (label, tone) => h("span.tag", { class: tone }, label);
export const tankLink = (id) => h("a", { href: linkTo({ tank: id }) }, tankName(id));
export const swatch = (truck) => h("i.swatch", { style: { background: `var(${truckColour(truck)})` } });
export const truckLink = (id) => h("a.truck-link", { href: linkTo({ truck: id }) }, swatch(id), truckName(id));
export const nothing = (title, ...more) =>
  h(
    "div.nothing",
    h("strong", title),
    more.map((line) => h("p", line)),
  );
export const loading = () => h("p.nothing", "Loading…");
export const andMore = (items, shown) =>
  items.length > shown && h("p.more", `and ${number(items.length - shown)} more`);

export const card = (title, tools, ...content) =>
  h("section.card", { "aria-label": title }, h("header.card-head", h("h2.grow", title), tools), content);

export const facts = (...pairs) =>
  h(
    "dl.facts",
    pairs
      .filter(Boolean)
      .map(([name, value, note]) => h("div", { key: name }, h("dt", name), h("dd", value, note && h("small", note)))),
  );

export const table = (columns, rows) =>
  h(
    "div.table",
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          columns.map((name) => h("th", name)),
        ),
      ),
      h("tbody", rows),
    ),
  );

export const gauge = (percent, tone, mark) =>
  h(
    "span.gauge",
    { class: tone },
    h("i", { style: { width: `${Math.max(0, Math.min(100, percent ?? 0))}%` } }),
    mark != null && h("b", { style: { left: `${mark}%` } }),
  );

export const csvLink = (name) =>
  h(
    "a.button.small",
    {
      href: `/v1/export/${name}.csv?${new URLSearchParams(chosenDepot() && { depot: chosenDepot() })}`,
      title: `Download the ${name} as CSV`,
    },
    "CSV",
  );

export const sheetsLink = (label, query, kind) =>
  h("a.button", { class: kind, href: `/run-sheets?${new URLSearchParams(query)}`, target: "_blank" }, label);

export const panel = (label, title, subtitle, ...content) =>
  h(
    "aside.panel.card",
    { key: label, "aria-label": label },
    h(
      "header.panel-head",
      h("div.grow", h("h1", title), h("p.dim", subtitle)),
      h("a.close", { href: linkTo({}), "aria-label": "Close", title: "Close (Esc)" }, "×"),
    ),
    h("div.panel-body", content),
  );

/** Named only where there are several. */
export const depotLabel = (id) =>
  state.status.depots.length > 1 && (state.status.depots.find((one) => one.depot === id)?.name || id);
export const dotted = (...words) => words.filter(Boolean).join(" · ");
