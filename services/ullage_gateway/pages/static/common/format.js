// Numbers and times as people read them. Times are always in a depot's zone, never the browser's.

export const MINUTE = 60_000,
  HOUR = 60 * MINUTE,
  DAY = 24 * HOUR;
const KM_PER_MILE = 1.609344;
const network = { unit: "", currency: "", clock_hours: 24 };
const formats = new Map();

export function setUnits({ unit, currency = "", clock_hours = 24 }) {
  Object.assign(network, { unit, currency, clock_hours });
}

function cached(Kind, options, locale) {
  const key = JSON.stringify([options, locale]);
  if (!formats.has(key)) formats.set(key, new Kind(locale, options));
  return formats.get(key);
}

export const unit = () => network.unit;
export const currency = () => network.currency;
export const number = (value, digits = 0) => cached(Intl.NumberFormat, { maximumFractionDigits: digits }).format(value);
export const precise = (value) => cached(Intl.NumberFormat, { maximumSignificantDigits: 3 }).format(value);

const decimals = (value) => (["t", "m³"].includes(network.unit) ? 2 : Math.abs(value) < 10 ? 1 : 0);
export const amount = (value) => number(value, decimals(value));
export const rounded = (value) => Number(value.toFixed(decimals(value)));
export const quantity = (value) => (value == null ? "–" : `${amount(value)}\u00a0${network.unit}`);
/** As a meter gives it, with its tenths. */
export const metered = (value) => (value == null ? "–" : `${number(value, decimals(value) || 1)}\u00a0${network.unit}`);
export const money = (value, digits = number) => `${digits(value)}\u00a0${network.currency}`.trim();
/** For a place with no label, where a bare number would say nothing. */
export const cost = (value) => (network.currency ? money(value) : `cost ${number(value)}`);
export const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Those who deliver US gallons or pounds drive miles. */
export const distanceUnit = () => (["gal", "lb"].includes(network.unit) ? "mi" : "km");
export const inDistanceUnit = (km) => (distanceUnit() === "mi" ? km / KM_PER_MILE : km);
export const distance = (km) => `${number(inDistanceUnit(km))}\u00a0${distanceUnit()}`;

export function duration(milliseconds) {
  if (milliseconds < HOUR) return `${number(Math.max(0, milliseconds) / MINUTE)}\u00a0min`;
  if (milliseconds < 2 * DAY) return `${number(milliseconds / HOUR)}\u00a0h`;
  if (milliseconds > 365 * DAY) return "over a year";
  return `${number(milliseconds / DAY, milliseconds < 10 * DAY ? 1 : 0)}\u00a0days`;
}

const dated = (time, timeZone, options, locale) =>
  cached(Intl.DateTimeFormat, { timeZone, ...options }, locale).format(new Date(time));

/** As "2026-01-05T06:00", which is also what a date field takes. */
export const local = (time, zone) =>
  dated(time, zone, { dateStyle: "short", timeStyle: "short" }, "sv").replace(" ", "T");
const timeOfDay = (time, zone) => local(time, zone).slice(11);
export const clock = (time, zone) =>
  network.clock_hours === 12
    ? dated(time, zone, { timeStyle: "short" }, "en-US").replace(/\s/, "\u00a0").toLowerCase()
    : timeOfDay(time, zone);
/** A time of day from the settings, as "05:00:00". */
export const dailyTime = (text) => clock(`2000-01-01T${text.slice(0, 5)}Z`, "UTC");
export const dayOf = (time, zone) => local(time, zone).slice(0, 10);
export const dayAfter = (day, days = 1) => new Date(Date.parse(day) + days * DAY).toISOString().slice(0, 10);
export const date = (time, zone) => dated(time, zone, { weekday: "short", day: "numeric", month: "short" });
export const shortDate = (time, zone) => dated(time, zone, { day: "numeric", month: "short" });
export const weekday = (time, zone) => dated(time, zone, { weekday: "short" });

/** The time alone today, with the weekday when it is near, and with the date otherwise. */
export function moment(time, zone, now) {
  if (time == null) return "–";
  if (now && dayOf(time, zone) === dayOf(now, zone)) return clock(time, zone);
  const near = now && Math.abs(new Date(time) - now) < 3 * DAY;
  return `${(near ? weekday : shortDate)(time, zone)}\u00a0${clock(time, zone)}`;
}

/** The zone's whole hours between two times, as [time, hour of the day]. */
export function hoursBetween(from, to, zone) {
  const hours = [];
  const first = Math.floor(from / MINUTE) * MINUTE + (60 - Number(timeOfDay(from, zone).slice(3))) * MINUTE;
  for (let time = first; time < to; time += HOUR) hours.push([time, Number(timeOfDay(time, zone).slice(0, 2))]);
  return hours;
}
