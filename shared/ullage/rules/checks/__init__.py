"""One rule to a module. Each has `check(timeline, others)`, which yields violations, and is found by being here."""
