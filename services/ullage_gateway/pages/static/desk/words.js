// The API's names in a dispatcher's words.

export const RISKS = { empty: "Empty", at_risk: "At risk", low: "Low", ok: "Fine", unknown: "Unknown" };

export const FLAGS = {
  learning: "Still learning its usage",
  no_sensor: "No sensor",
  unconfirmed: "Unconfirmed jump",
  silent: "Sensor silent",
  stuck: "Sensor stuck",
  noisy: "Sensor noisy",
  sudden_drop: "Sudden drop",
  presumed_empty: "Presumed empty",
  k_factor_changed: "K-factor changed",
  needs_weather: "Needs weather",
  needs_gauge: "Needs a gauge reading",
};

export const READINGS = {
  used: "Used",
  stray: "Rejected: stray",
  stuck: "Rejected: stuck",
  before_ticket: "Rejected: before a ticket",
  impossible: "Rejected: impossible",
  voided: "Voided",
  unconfirmed: "Unconfirmed",
};

/** [label, tone] */
export const TOURS = {
  proposed: ["Awaits approval", "warn"],
  planned: ["Planned", "info"],
  active: ["Under way", "ok"],
  done: ["Done", "plain"],
  cancelled: ["Cancelled", "plain"],
};

/** What a policy's own rule decided for a tour. */
export const CHOICES = {
  route_change: ["Changed route", "warn"],
  direct_by_threshold: ["Direct, by threshold", "info"],
  tour_by_threshold: ["Tour, by threshold", "info"],
  round_by_interval: ["Round, by interval", "info"],
  trip_by_value: ["Trip, by value", "info"],
};

/** [label, tone], the gravest first. */
export const ALERTS = {
  empty: ["Empty", "empty"],
  plan_failed: ["Plan failed", "bad"],
  unserved: ["Unserved", "bad"],
  run_out_risk: ["May run out", "bad"],
  sudden_drop: ["Sudden drop", "bad"],
  order_late: ["Order late", "bad"],
  served_on_hold: ["Delivered on hold", "bad"],
  dropped: ["Stop dropped", "bad"],
  skipped: ["Stop skipped", "warn"],
  unticketed: ["No ticket", "warn"],
  tour_late: ["Tour late", "warn"],
  no_weather: ["No weather", "warn"],
  low: ["Low", "warn"],
  silent: ["Sensor silent", "plain"],
  stuck: ["Sensor stuck", "plain"],
  noisy: ["Sensor noisy", "plain"],
};
