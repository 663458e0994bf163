// Signing in. The token goes into a cookie that scripts cannot read, and is kept nowhere else.

import { call } from "./api.js";
import { field } from "./dialog.js";
import { sentence } from "./format.js";
import { h } from "./view.js";

let trouble = "";

async function signIn(token) {
  try {
    await call("POST", "session", { body: { token } });
    trouble = "";
  } catch (error) {
    trouble = error.status === 422 ? "that is not a token" : error.message;
    return error;
  }
}

/** A link carries its token after the #, which browsers send to no server. It is taken out of the history. */
export async function signInFromLink() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token && (await signIn(token))?.status !== 0) history.replaceState(null, "", location.pathname);
}

export function signInForm(then) {
  async function onsubmit(event) {
    event.preventDefault();
    await signIn(event.target.elements.token.value.replace(/^.*#token=/, ""));
    then();
  }
  return h(
    "form.sign-in",
    { onsubmit },
    h("img", { src: "/static/common/icon.svg", alt: "", width: 48, height: 48 }),
    h("h1", "Sign in to Ullage"),
    field("Token", "token", { type: "password", required: true, hint: "Paste your token or your sign-in link." }),
    trouble && h("div.notice.bad", { role: "alert" }, sentence(trouble)),
    h("button.primary", "Sign in"),
  );
}

export async function signOut() {
  await call("DELETE", "session");
  location.reload();
}
