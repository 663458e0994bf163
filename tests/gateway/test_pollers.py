import logging
import os
import time
from contextlib import ExitStack, contextmanager
from datetime import date, datetime, timedelta
from email.utils import formatdate
from zoneinfo import ZoneInfo

import pytest
from tests.builders import at, network_of, tank, truck
from tests.gateway import vendors
from tests.gateway.vendors import NOW, SECRET, Service, ago, floats, framed
from tests.serving import eventually, gateway_on, gateway_over, items, logged, send, stand_in, tick, warned

from ullage.errors import InputError
from ullage.runtime.backend import UnavailableError
from ullage.runtime.embedded import Embedded
from ullage_cli.wiring import services
from ullage_gateway.feeds.config import read_feeds
from ullage_gateway.feeds.pollers import frame, monitors, telematics, veeder_root, weather

NETWORK = network_of(
    [
        tank("T1", device="111"),
        tank("T2"),
        *(tank(f"S{n}", device=f"station/{n}", capacity=40000.0) for n in (1, 2, 3)),
    ],
    [truck(), truck("V2", device="G9ABC")],
    time_zone="Europe/Vaduz",
)
OFTEN = {"every_minutes": 0.001}


@pytest.fixture(autouse=True)
def quick(monkeypatch, caplog):
    monkeypatch.setenv("KEY", SECRET)
    monkeypatch.setattr(frame, "FIRST_RETRY_SECONDS", 0.05)
    monkeypatch.setattr(frame, "_CHECK_SECONDS", 0.1)
    caplog.set_level(logging.DEBUG)
    yield
    said = "\n".join(record.getMessage() for record in caplog.get_records("call"))
    assert [word for word in (SECRET, "t0ken", "sessi0n") if word in said] == []


def configure(folder, kind, extra="", **settings):
    lines = [
        f"{key} = {str(value).lower() if isinstance(value, bool) else repr(value)}" for key, value in settings.items()
    ]
    (folder / "network.toml").write_text("\n".join(["[[pollers]]", f'kind = "{kind}"', *lines, extra]))


@contextmanager
def polling(folder, service, kind, extra="", **settings):
    with stand_in(service) as url:
        configure(folder, kind, extra.replace("URL", url), url=url, **settings)
        with gateway_on(NETWORK, folder, folder=folder) as http:
            yield http


def came(http, kind, count):
    eventually(lambda: len(logged(http, kind)) >= count, 30)
    return logged(http, kind)


def polls_on(service, calls=6):
    before = len(service.asked)
    eventually(lambda: len(service.asked) >= before + calls)


def test_otodata_is_paged_and_a_late_upload_is_taken_once(tmp_path, monkeypatch):
    monkeypatch.setattr(monitors, "OTODATA_PAGE", 2)
    rows = [(111, 0.5, 3, 0), (111, 0.6, 9, 0), (222, 0.9, 9, 1), (333, 0.2, 9, 0), (111, "low", 8, 0)]
    logs = [{"Id": n, "Level": level, "LogDateUtc": ago(h), "SensorTrouble": bad} for n, level, h, bad in rows]
    service = vendors.otodata(logs, 2)
    with polling(tmp_path, service, "otodata", api_key="env:KEY", **OFTEN) as http:
        came(http, "reading", 3)
        logs.append({"Id": 222, "Level": 0.25, "LogDateUtc": ago(7)})
        came(http, "reading", 4)
        polls_on(service)
        found = [(e["tank"], e.get("percent")) for e in logged(http, "reading")]
        assert found == [("T1", 50), ("T1", 60), ("T2", None), ("T2", 25)]
        eventually(lambda: len(items(http, "/v1/rejects")) >= 2)
        assert sorted(reject["reason"][:14] for reject in items(http, "/v1/rejects")) == [
            "Level: Expecte",
            "unknown device",
        ]
        assert 'ullage_feed_events_total{feed="otodata",result="accepted"} 4.0' in http.get("/metrics").text
    assert {path for path, _ in service.asked} == {"/devices", "/tanklevels"}


def test_tank_utilitys_token_is_renewed_and_a_lost_device_stops_no_other(tmp_path):
    readings, tokens = {"111": {"tank": 61.5, "time_iso": ago(9)}, "new": None}, []
    service = vendors.tank_utility(readings, tokens)
    with polling(tmp_path, service, "tank-utility", username="me", password="env:KEY", **OFTEN) as http:
        polls_on(service, 10)
        tokens.append("a day later")
        readings["111"] = {"tank": 60, "time_iso": ago(3)}
        assert [e["percent"] for e in came(http, "reading", 2)] == [61.5, 60]
        assert len(tokens) == 3


def fixes(count):
    return [
        {"time": ago(9 - n), "latitude": 52 + n / 100, "longitude": 5, "speedMilesPerHour": 10} for n in range(count)
    ]


def test_a_cursor_is_stored_only_once_the_events_are_durable_and_one_gateway_polls(tmp_path):
    sent = fixes(3)
    service = vendors.samsara(sent)
    with stand_in(service) as url, Embedded(tmp_path, services()) as backend, ExitStack() as first_gateway:
        configure(tmp_path, "samsara", url=url, token="env:KEY", **OFTEN)
        append, failures = backend.append, [UnavailableError("away")] * 2

        def failing(batches):
            if failures and any(getattr(event, "lat", 0) == 52.01 for own in batches.values() for event in own):
                raise failures.pop()
            append(batches)

        backend.append = failing
        first_gateway.enter_context(gateway_over(backend, NETWORK, folder=tmp_path))
        with gateway_over(backend, NETWORK, folder=tmp_path) as http:
            came(http, "position", 3)
            assert [query.get("after") for _, query in service.asked[:5]] == [None, "1", "1", "1", "2"]
            first_gateway.close()
            sent[:] = fixes(5)
            found = came(http, "position", 5)
            assert [e["lat"] for e in found] == [52, 52.01, 52.02, 52.03, 52.04]
            assert found[0]["speed_kmh"] == pytest.approx(16.09, abs=0.01)


def test_geotab_moves_to_the_named_server_and_logs_in_again(tmp_path, monkeypatch):
    monkeypatch.setattr(telematics, "GEOTAB_PAGE", 2)
    every = [{"device": {"id": "b1"}, "dateTime": fix["time"], "speed": -1} | fix for fix in fixes(4)]
    records, sessions = every[:3], []
    login = {"database": "firm", "username": "me", "password": "env:KEY"}
    with stand_in(vendors.geotab(records, sessions)) as own:
        front = vendors.geotab([], sessions, own.removeprefix("http://"))
        with polling(tmp_path, front, "geotab", **login, **OFTEN) as http:
            came(http, "position", 3)
            sessions.append("expired")
            records.append(every[3])
            assert [(e["vehicle"], e["lat"]) for e in came(http, "position", 4)] == [
                ("V2", f["latitude"]) for f in every
            ]


def test_a_failing_feed_is_shown_backs_off_as_asked_and_recovers(tmp_path):
    answers, times = [(500, {}), (200, "<html>"), (429, {}, {"Retry-After": "1.5"})], []
    good = vendors.samsara(fixes(1))
    service = Service(
        lambda *request: times.append(time.time()) or (answers.pop(0) if answers else good.answer(*request))
    )
    with polling(tmp_path, service, "samsara", token="env:KEY") as http:
        warned(http, "The feed samsara says that it is asked too often (429)")
        assert 'ullage_feed_up{feed="samsara"} 0.0' in http.get("/metrics").text
        eventually(lambda: not http.get("/v1/status").json()["warnings"])
        assert [(feed["accepted"], feed["trouble"]) for feed in items(http, "/v1/feeds")] == [(1, None)]
    assert times[3] - times[2] >= 1.5


@pytest.mark.parametrize(
    "paging", ['page_parameter = "p"', 'next = "more.link"', 'next = "more.p"\nnext_parameter = "p"']
)
def test_any_json_service_with_a_login_and_pages(tmp_path, paging):
    tokens = []

    def answer(path, query, headers, body):
        if path == "/token":
            tokens.append(f"t0ken-{len(tokens)}")
            return (200, {"access_token": tokens[-1]}) if body.decode() == f"password={SECRET}" else (400, {})
        page = int(query.get("p", 1))
        # The first token runs out between two pages.
        if (
            headers["Authorization"] != f"Bearer {tokens[-1]}"
            or (page == 2 and len(tokens) == 1)
            or query["k"] != SECRET
        ):
            return 401, {}
        tanks = {1: [{"n": 111, "at": ago(2), "gal": "100"}, {"n": SECRET, "at": ago(2), "gal": 1}]}
        tanks[2] = [{"n": "T2", "at": NOW.timestamp() * 1000, "gal": 200}]
        return 200, {"data": {"tanks": tanks.get(page, [])}, "more": {"link": "?p=2", "p": 2} if page == 1 else {}}

    service = Service(answer)
    extra = paging + '\nquery = {k = "env:KEY"}\nlogin = {url = "URL/token", form = {password = "env:KEY"}}'
    shape = {"items": "data.tanks", "device": "n", "time": "at", "level": "gal", "unit": "gal", "since_parameter": "s"}
    with polling(tmp_path, service, "json", extra, **shape, **OFTEN) as http:
        polls_on(service, 12)
        assert [(e["tank"], round(e["level"])) for e in logged(http, "reading")] == [("T1", 379), ("T2", 757)]
        assert "unknown device '…'" in items(http, "/v1/rejects")[0]["reason"]
    first, *_, last = (query["s"] for _, query in service.asked if "s" in query)
    assert first < ago(13 * 24) < ago(50) < last < ago(46)


def test_a_veeder_root_gauge_is_only_asked_and_its_deliveries_count_once(tmp_path, monkeypatch):
    monkeypatch.setenv("CODE", "123456")
    monkeypatch.setattr(veeder_root, "SILENCE_SECONDS", 0.5)
    tanks = f"0110000{floats(4000, 4020, 6000, 40.5, 0, 52.5, 0)}0220001{floats(900)}0330004{floats(1, 2)}"
    delivery = "01101" + "2601140210" + "2601140235" + floats(1500, 1510, 0, 50, 7500, 7540, 0, 52, 20, 66)
    replies = {"i51700": framed("i517002601150630101"), "i20100": framed(f"i201002601150630{tanks}")}
    replies["i20200"], heard = framed(f"i202002601150630{delivery}02200"), []
    with vendors.gauge(replies, heard, "123456") as port:
        configure(
            tmp_path, "veeder-root", name="station", host="127.0.0.1", port=port, security_code="env:CODE", **OFTEN
        )
        with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
            found = came(http, "reading", 8)
            gallons = [(e["tank"], e.get("level") and round(e["level"] / 3.785411784)) for e in found[:8]]
            now = [("S1", 4000), ("S3", None)]
            assert gallons == [*now, ("S1", 1500), ("S1", 7500), *now, *now]
            apart = datetime.fromisoformat(found[0]["time"]) - datetime.fromisoformat(found[3]["time"])
            assert apart.total_seconds() == pytest.approx(27 * 3600 + 55 * 60, abs=5)
            replies["i20100"] = replies["i20100"].replace(b"457A", b"457B", 1)
            warned(http, "garbled")
        monkeypatch.setenv("CODE", "654321")
        with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
            warned(http, "does not answer")
    assert set(heard) == {"i51700", "i20100", "i20200"}


def test_a_watched_folder_reads_each_settled_file_and_names_one_that_it_cannot(tmp_path):
    drop = tmp_path / "drop"
    drop.mkdir()

    def put(name, text, age=7200):
        (tmp_path / "next").write_bytes(text.encode("cp1252"))
        os.utime(tmp_path / "next", (time.time() - age,) * 2)
        (tmp_path / "next").replace(drop / name)

    monday = "Tank;Date;Delivered (L)\r\nT1;05.01.2026 08:00;1.200,5\r\n"
    put("tickets.csv", monday)
    put("being-written.csv", "tank,time,percent\nT2,2026-01-05T06:00Z,4", age=0)
    put("levels.csv.part", "tank,time,percent\nT2,2026-01-05T06:00Z,5")
    configure(tmp_path, "folder", path="drop", date_order="dmy", settle_seconds=3600, **OFTEN)
    with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
        assert [(e["time"], e["quantity"]) for e in came(http, "delivery", 1)] == [("2026-01-05T07:00:00Z", 1200.5)]
        put("notes.csv", "just,some\nwords,here\n")
        warned(http, "notes.csv")
        (drop / "notes.csv").unlink()
        eventually(lambda: not http.get("/v1/status").json()["warnings"])
    put("tickets.csv", monday, age=7000)
    with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
        put("tickets.csv", monday + "T2;05.01.2026 09:00;300,0\r\n", age=6900)
        assert len(came(http, "delivery", 3)) == 3
        send(http, tick(at(12)))
        assert [day["delivered"] for day in items(http, "/v1/days")] == [1500.5]
        assert logged(http, "reading") == []


def test_a_later_file_voids_credits_and_amends_the_tickets_of_an_earlier_one(tmp_path):
    (drop := tmp_path / "drop").mkdir()

    def put(name, *rows):
        (tmp_path / "next").write_text("\n".join(["Ticket,Date,Tank,Litres,Status", *rows]))
        (tmp_path / "next").replace(drop / name)

    def standing():
        return sorted(t["quantity"] for t in items(http, "/v1/tickets") if t["status"] == "valid")

    first = ["1,2026-01-02,T1,500,", "2,2026-01-03,T1,500,", "3,2026-01-03,T2,300,", "4,2026-01-04,T2,450,"]
    put("monday.csv", *first, "7,2026-01-04,T2,90,Q7")
    configure(tmp_path, "folder", path="drop", settle_seconds=0, leave_out="Q7", **OFTEN)
    with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
        eventually(lambda: standing() == [300, 450, 500, 500])
        later = ["5,2026-01-05,T1,-500,", "3,2026-01-05,T2,300,Void", "4,2026-01-04,T2,400,", "6,2026-01-05,S1,-77,"]
        put("tuesday.csv", *later)
        eventually(lambda: standing() == [400, 500])
        eventually(lambda: "credit of 77" in str(items(http, "/v1/rejects")))
        # The same credit, in an export that overlaps, takes back nothing more.
        put("wednesday.csv", *later, "8,2026-01-05,T1,100,")
        eventually(lambda: 100 in standing())
        assert standing() == [100, 400, 500]
        put("thursday.csv", "8-R,2026-01-06,T1,150,", "1,2026-01-07,T1,200,")
        eventually(lambda: standing() == [150, 200, 400, 500])
        valid = {t["id"]: t["quantity"] for t in items(http, "/v1/tickets") if t["status"] == "valid"}
        assert valid == {"1": 500, "1 (2)": 200, "4 (2)": 400, "8-R": 150}


def test_open_meteo_gives_past_days_as_measured_and_is_not_asked_again_on_a_restart(tmp_path):
    today = datetime.now(ZoneInfo("Europe/Vaduz")).date()

    def answer(path, query, *_):
        assert (query["timezone"], query["apikey"], query["latitude"]) == ("Europe/Vaduz", SECRET, "52.0")
        if path == "/v1/archive":
            first, last = ((date.fromisoformat(query[end]) - today).days for end in ("start_date", "end_date"))
        else:
            first, last = -int(query["past_days"]), int(query["forecast_days"]) - 1
        days = range(first, last + 1)
        means = [None if n == 15 else n / 10 for n in days]
        return 200, {"daily": {"time": [str(today + timedelta(n)) for n in days], "temperature_2m_mean": means}}

    service = Service(answer)
    with polling(tmp_path, service, "open-meteo", api_key="env:KEY", past_days=100) as http:
        days = came(http, "weather", 115)
        assert [(e["celsius"], e.get("forecast", False)) for e in days] == [(n / 10, n >= 0) for n in range(-100, 15)]
        assert "Open-Meteo" in items(http, "/v1/feeds")[0]["credit"]
        time.sleep(0.5)
    with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
        time.sleep(1)
        assert (len(service.asked), items(http, "/v1/feeds")[0]["trouble"]) == (2, None)


def test_met_norway_is_asked_within_its_terms_and_keeps_the_hours_gone_by():
    from ullage_gateway.feeds.devices import Devices
    from ullage_gateway.feeds.pollers.config import MetNorway
    from ullage_gateway.feeds.pollers.source import PollContext
    from ullage_gateway.feeds.pollers.web import Web

    midnight = datetime(2026, 1, 5, tzinfo=ZoneInfo("Europe/Vaduz"))
    run = {"hours": {**dict.fromkeys(range(13), 0.0), 18: 12.0, 24: 12.0, 30: 12.0}, "expires": 0}

    def answer(_path, query, headers, _):
        if "ops@example.com" not in headers["User-Agent"] or len(query["lat"].partition(".")[2]) > 4:
            return 403, {}
        stamp = {"Last-Modified": formatdate(min(run["hours"]), usegmt=True), "Expires": formatdate(run["expires"])}
        steps = [
            {
                "time": (midnight + timedelta(hours=h)).isoformat(),
                "data": {"instant": {"details": {"air_temperature": c}}},
            }
            for h, c in run["hours"].items()
        ]
        unchanged = headers["If-Modified-Since"] == stamp["Last-Modified"]
        return 304 if unchanged else 200, {"properties": {"timeseries": steps}}, stamp

    cursor, service = {}, Service(answer)

    def poll():
        (page,) = source.pages(cursor)
        cursor.update(page.cursor)
        return [(str(event.day), event.celsius) for event in page.events]

    with stand_in(service) as url:
        context = PollContext(Web(), lambda: Devices(NETWORK), None, None)
        source = weather.MetNorwaySource(MetNorway(contact="ops@example.com", url=url), context)
        # Twelve hours at 0, six rising to 12, and six at 12. The next day is not covered.
        assert poll() == [("2026-01-05", 4.5)]
        assert poll() == []
        run.update(hours={18: 12.0, 24: 20.0}, expires=time.time() + 600)
        assert poll() == [("2026-01-05", 5.5)]
        assert (poll(), len(service.asked)) == ([], 3)


@pytest.mark.parametrize(
    ("kind", "settings", "cause"),
    [
        ("otodata", {"api_key": SECRET}, "put it in the environment"),
        ("open-meteo", {}, "not for business use"),
        ("met-norway", {}, "contact"),
        ("met-norway", {"contact": "a@example.com", "every_minutes": 1}, "every_minutes"),
        ("json", {"url": "http://127.0.0.1", "device": "id", "level": "x", "unit": "bananas"}, "bananas"),
        ("anova", {}, "kind"),
    ],
)
def test_a_setting_that_cannot_work_is_named(tmp_path, kind, settings, cause):
    configure(tmp_path, kind, **settings)
    with pytest.raises(InputError, match=cause) as refusal:
        read_feeds(tmp_path)
    assert SECRET not in str(refusal.value)
