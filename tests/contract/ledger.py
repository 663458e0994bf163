"""The ledger, as seen over HTTP on either runtime. `ContractSuite` gives the fixtures."""

import csv
import io
import json

import pytest
from tests.serving import eventually, items, reading, send, tick


def ticket(own, name, tank, hour, quantity, **more):
    time = own.at(hour).isoformat()
    return {"type": "delivery", "id": name, "tank": tank, "vehicle": own.v, "time": time, "quantity": quantity, **more}


def billed(http, **query):
    return list(
        csv.DictReader(io.StringIO(http.get("/v1/export/tickets.csv", params=query).content.decode("utf-8-sig")))
    )


def level(http, tank):
    return http.get(f"/v1/tanks/{tank}").json()["level"]


class LedgerSuite:
    def test_a_ticket_is_amended_moved_and_voided_and_the_bill_always_sums_to_the_truth(self, http, own):
        name, loading = f"K/{own.depot}", {"type": "loading", "vehicle": own.v, "time": own.at(1).isoformat()}
        send(http, reading(own.a, own.at(0), level=500), reading(own.b, own.at(0), level=500), loading)
        send(http, ticket(own, name, own.a, 2, 732), tick(own.at(3)))

        def state():
            (day,) = items(http, "/v1/days", depot=own.depot)
            load = http.get(f"/v1/vehicles/{own.v}").json()["load"]
            total = sum(float(row["quantity"]) for row in billed(http, depot=own.depot))
            return round(level(http, own.a), -1), round(level(http, own.b), -1), load, day["delivered"], total

        assert state() == (1220, 490, 11268, 732, 732)
        assert http.put(f"/v1/tickets/{name}?wait=true", json={"quantity": 237, "reason": "typo"}).status_code == 200
        assert state() == (720, 490, 11763, 237, 237)
        assert http.put(f"/v1/tickets/{name}?wait=true", json={"tank": own.b}).status_code == 200
        assert state() == (490, 720, 11763, 237, 237)
        assert items(http, "/v1/tickets", tank=own.a) == []
        assert http.post(f"/v1/tickets/{name}/void?wait=true").status_code == 200
        assert state() == (490, 490, 12000, 0, 0)

        found = http.get(f"/v1/tickets/{name}").json()
        assert (found["status"], found["tank"], found["sender"]) == ("void", own.b, "local")
        trail = [(one["quantity"], one["status"], one["reason"]) for one in found["revisions"]]
        assert trail == [(732, "valid", ""), (237, "valid", "typo"), (237, "valid", ""), (237, "void", "")]
        lines = [(row["tank"], row["quantity"]) for row in billed(http, depot=own.depot)]
        assert lines == [
            (own.a, "732"),
            (own.a, "-732"),
            (own.a, "237"),
            (own.a, "-237"),
            (own.b, "237"),
            (own.b, "-237"),
        ]
        send(http, ticket(own, name, own.a, 2, 732), ticket(own, name, own.b, 2, 237))
        assert state() == (490, 490, 12000, 0, 0)
        assert items(http, "/v1/rejects", depot=own.depot) == []

    def test_other_content_under_a_booked_id_and_an_unlikely_quantity_wait_for_review(self, http, own):
        first, second = f"A{own.depot}", f"B{own.depot}"
        send(
            http,
            ticket(own, first, own.a, 1, 500),
            ticket(own, first, own.a, 1, 50),
            ticket(own, second, own.b, 1, 2500),
        )
        listed = [(one["id"], one["quantity"], one["status"]) for one in items(http, "/v1/tickets", depot=own.depot)]
        assert sorted(listed) == [(first, 50, "in_review"), (first, 500, "valid"), (second, 2500, "in_review")]
        assert sum(float(row["quantity"]) for row in billed(http, depot=own.depot)) == 500

        (repeat,) = (one for one in items(http, "/v1/rejects", depot=own.depot) if "other content" in one["reason"])
        assert http.post(f"/v1/rejects/{repeat['id']}/resubmit?wait=true").status_code == 202
        assert http.put(f"/v1/tickets/{second}?wait=true", json={"quantity": 250}).status_code == 200
        listed = [(one["id"], one["quantity"], one["status"]) for one in items(http, "/v1/tickets", depot=own.depot)]
        assert sorted(listed) == [(first, 50, "valid"), (second, 250, "valid")]
        assert http.put(f"/v1/tickets/{second}", json={"quantity": 2500}).status_code == 422

    def test_the_archive_keeps_tours_acts_and_a_reading_a_day(self, http, own):
        tour = self.plan(http, own)
        assert http.post(f"/v1/tours/{tour['id']}/cancel?wait=true").status_code == 200
        send(http, *(reading(own.c, own.at(hour), percent=90 - hour / 5) for hour in range(6, 40)))
        query = {"depot": own.depot, "until": own.at(47).isoformat()}
        assert [(one["id"], one["status"]) for one in items(http, "/v1/tours", **query)] == [(tour["id"], "cancelled")]
        assert [one["event"]["type"] for one in items(http, "/v1/acts", **query)] == ["cancel_tour"]

        def kept():
            lines = http.get("/v1/export/history.jsonl", params={"tank": own.c}).text.splitlines()
            return [json.loads(line)["percent"] for line in lines]

        eventually(lambda: len(kept()) == 2)
        assert kept() == pytest.approx([90, 90 - 24 / 5])
