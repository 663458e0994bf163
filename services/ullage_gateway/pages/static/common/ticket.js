// Catches a slip of the finger in a ticket's quantity.

import { quantity } from "./format.js";

/** A meter may read a little over what a tank is said to hold. */
export const SLACK = 1.1;
const IMPOSSIBLE = 2,
  FAR = 3;

const DIGITS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";

/** For a ticket that has no number: short enough to read out over the phone. */
export const newTicketNumber = (letter) =>
  letter + Array.from(crypto.getRandomValues(new Uint8Array(8)), (byte) => DIGITS[byte % 32]).join("");

export const isPossible = (pumped, capacity) => pumped <= IMPOSSIBLE * capacity;

/** Throws for a quantity that cannot be. Returns a question for one that is unlikely, or nothing. */
export function queryQuantity(pumped, capacity, expected) {
  if (!isPossible(pumped, capacity)) throw new Error(`that is far more than the tank holds: ${quantity(capacity)}`);
  if (pumped > SLACK * capacity) return `${quantity(pumped)} is more than the tank holds: ${quantity(capacity)}.`;
  if (expected > 0 && (pumped > FAR * expected || pumped < expected / FAR))
    return `${quantity(pumped)} is far from the ${quantity(expected)} expected.`;
}

/** Gives a check that throws its question the first time that a quantity is sent, and lets it through the second. */
export function askOnce() {
  let asked;
  return (pumped, capacity, expected) => {
    const question = queryQuantity(pumped, capacity, expected);
    if (!question || asked === pumped) return;
    asked = pumped;
    throw new Error(`${question} If it is right, send it again.`);
  };
}
