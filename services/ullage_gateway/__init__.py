"""The way in and out: events, queries and pages over HTTP."""
