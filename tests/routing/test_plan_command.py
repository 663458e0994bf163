import json

from tests.builders import network_of, tank

from ullage.readers.network.export import write_network


def test_an_order_with_no_date_is_planned_whatever_tickets_the_history_holds(tmp_path, ullage):
    folder = tmp_path / "network"
    write_network(network_of([tank("T1", call_in=True)], plan_seconds=900.0), folder)
    (folder / "orders.csv").write_text("id,tank,quantity\nO1,T1,500\n")
    (folder / "tickets.csv").write_text("tank,time,quantity\nT1,2025-12-01T10:00:00Z,900\n")
    done = ullage("plan", folder, "--at", "2026-01-05T05:00", "--json")
    assert [stop["tank"] for tour in json.loads(done.stdout)["tours"] for stop in tour["stops"]] == ["T1"]
    assert "plan_seconds" in done.stderr
