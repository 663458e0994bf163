// Who is signed in, and the tokens that they may manage.

import { call, path } from "../common/api.js";
import { ask, field } from "../common/dialog.js";
import { sentence } from "../common/format.js";
import { signOut } from "../common/session.js";
import { h } from "../common/view.js";
import { act, button } from "./acts.js";
import { card, loading, nothing, table, tag, truckLink } from "./parts.js";
import { mayAct, redraw, state, truckName, when } from "./store.js";

const ROLES = {
  driver: "Driver: one truck's page",
  viewer: "Viewer: reads",
  dispatcher: "Dispatcher: reads and acts",
  device: "Device: sensors and trackers, which only report",
  ingest: "Ingest: a system that sends tickets and orders too",
  admin: "Admin: all that, and every token",
};

function qrCode(rows) {
  const size = rows.length + 8,
    dark = rows.flatMap((row, y) => row.map((on, x) => (on ? `M${x + 4} ${y + 4}h1v1h-1z` : "")));
  return h(
    "svg.qr",
    { viewBox: `0 0 ${size} ${size}`, role: "img", "aria-label": "QR code of the link" },
    h("path", { d: dark.join("") }),
  );
}

async function handOver({ name, role, token }) {
  const link =
    !["ingest", "device"].includes(role) && `${location.origin}/${role === "driver" ? "driver" : ""}#token=${token}`;
  const code =
    role === "driver" && (await call("POST", "screen/qr-code", { body: { link } }).catch(() => null))?.answer;
  const local = /^(localhost|127\.|\[::1\])/.test(location.hostname);
  const copyable = (label, value) =>
    field(label, label, { value, readonly: true, onfocus: (event) => event.target.select() });
  ask({
    title: `For ${name}`,
    body: () => [
      h("p", "Shown only this once. Whoever has it is signed in until you revoke it."),
      code && qrCode(code),
      link && copyable("Sign-in link", link),
      role !== "driver" && copyable("Token", token),
      code &&
        local &&
        h(
          "p.notice.warn",
          "This address works only on this computer. For a phone, open the dashboard by the address that phones reach.",
        ),
    ],
  });
}

export function issueToken(truck) {
  const first = !state.session.token_required;
  const roles = first ? ["admin"] : truck || state.session.role !== "admin" ? ["driver"] : Object.keys(ROLES);
  let role = roles[0];
  ask({
    title: first ? "Require signing in" : "Issue a token",
    buttons: ["Issue"],
    body: (redraw) => [
      first &&
        h(
          "p.notice.warn",
          "From then on every person and every feed needs a token. This first one is an admin's, and signs you in.",
        ),
      field("Name", "name", { required: true, maxlength: 128, hint: "It is recorded with all that they do." }),
      roles.length > 1 &&
        field("Role", "role", {
          options: roles.map((name) => [name, ROLES[name]]),
          onchange(event) {
            role = event.target.value;
            redraw();
          },
        }),
      role === "driver" &&
        field("Truck", "vehicle", {
          value: truck ?? state.data.trucks[0]?.vehicle,
          options: state.data.trucks.map((one) => [one.vehicle, truckName(one.vehicle)]),
        }),
      !["admin", "driver"].includes(role) &&
        state.status.depots.length > 1 &&
        field("Depot", "depot", {
          options: [["", "All depots"], ...state.status.depots.map((one) => [one.depot, one.name || one.depot])],
        }),
      !first && field("Last day", "until", { type: "date", hint: "Empty for a token that does not expire." }),
    ],
    async submit({ until, depot, ...values }) {
      const expires = until ? new Date(`${until}T23:59:59`).toISOString() : null;
      const body = { ...values, role, depot: depot || null, expires };
      const issued = await act("POST", "tokens", "The token is issued", { body });
      if (first) state.session = { name: issued.name, role, token_required: true };
      redraw();
      await handOver(issued);
    },
  });
}

const revoke = (token) =>
  ask({
    title: `Revoke the token of ${token.name}?`,
    kind: "danger",
    buttons: ["Revoke token"],
    body: () => [
      h("p", "It stops working at once, and cannot be restored."),
      token.name === state.session.name &&
        h(
          "p.notice.warn",
          "This may be your own. With no admin left, only the command `ullage token issue` lets you back in.",
        ),
    ],
    submit: () => act("DELETE", path`tokens/${token.id}`, "The token is revoked"),
  });

const tokenRow = (token) =>
  h(
    "tr",
    { key: token.id },
    h("td", h("strong", token.name), " ", h("small.dim", token.id)),
    h("td", sentence(token.role)),
    h("td", token.vehicle ? truckLink(token.vehicle) : token.depot && `Depot ${token.depot}`),
    h("td.dim", when(token.created)),
    h(
      "td.dim",
      token.expires && (Date.parse(token.expires) < Date.now() ? tag("Expired", "plain") : when(token.expires)),
    ),
    h(
      "td",
      token.revoked
        ? tag("Revoked", "plain")
        : button("Revoke", () => revoke(token), { kind: "small", name: token.id }),
    ),
  );

export function accessView() {
  const { name, role, token_required } = state.session,
    { tokens } = state.extra;
  return [
    card(
      "You",
      token_required && h("button.small", { onclick: signOut }, "Sign out"),
      h(
        "div.padded",
        token_required
          ? h("p", "Signed in as ", h("strong", name), ` (${role}).`)
          : [
              h(
                "p",
                "No token is set, so Ullage answers only this computer, and anyone at it may do everything. Drivers' phones and other computers need tokens.",
              ),
              h(
                "div",
                button("Require signing in", () => issueToken()),
              ),
            ],
        h(
          "p.dim",
          "For programs: ",
          h("a", { href: "/docs" }, "the API"),
          ". For drivers: ",
          h("a", { href: "/driver" }, "the driver's page"),
          ".",
        ),
      ),
    ),
    token_required &&
      mayAct() &&
      card(
        role === "admin" ? "Tokens" : "Drivers' tokens",
        button("Issue a token", () => issueToken(), { kind: "small" }),
        !tokens
          ? loading()
          : tokens.length
            ? table(["Name", "Role", "Only for", "Issued", "Expires", ""], tokens.toReversed().map(tokenRow))
            : nothing("None yet"),
      ),
  ];
}
