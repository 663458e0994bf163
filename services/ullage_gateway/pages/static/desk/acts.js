// Sends a dispatcher's act, and says what became of it.

import { call, newId } from "../common/api.js";
import { sentence } from "../common/format.js";
import { h } from "../common/view.js";
import { fetchExtra, refresh } from "./live.js";
import { mayAct, redraw, state } from "./store.js";

/** The keys of acts that got no answer, so that trying again cannot do a thing twice. */
const unanswered = new Map();
const underWay = new Set();
let timer;

/** A refusal stays until it is dismissed. */
export function toast(text, tone = "ok") {
  state.toast = text && { text: sentence(text), tone };
  clearTimeout(timer);
  if (text && tone === "ok") timer = setTimeout(toast, 5000);
  redraw();
}

/** Throws where it is refused. */
export async function act(method, route, done, { body, query } = {}) {
  const signature = JSON.stringify([method, route, body, query]);
  const key = unanswered.get(signature) ?? newId();
  unanswered.delete(signature);
  try {
    const { answer, status } = await call(method, route, { body, query, key, seconds: 60 });
    const behind = status === 202 && answer.accepted === false;
    if (behind) toast("It is recorded, but Ullage is behind and has not yet accepted or refused it.", "warn");
    else toast(done);
    return answer;
  } catch (error) {
    if ([0, 503].includes(error.status)) unanswered.set(signature, key);
    throw error;
  } finally {
    refresh()
      .then(fetchExtra)
      .catch(() => {});
  }
}

/** A button that viewers do not get. It rests while its work is under way; `name` tells it from others. */
export function button(label, work, { kind = "", name = label, ...props } = {}) {
  async function onclick() {
    underWay.add(name);
    redraw();
    try {
      await work();
    } catch (error) {
      toast(error.status === 409 ? `Refused: ${error.message}` : error.message, "bad");
    }
    underWay.delete(name);
    redraw();
  }
  return (
    mayAct() &&
    h("button", { key: name, type: "button", class: kind, onclick, disabled: underWay.has(name), ...props }, label)
  );
}
