"""Weather in the layouts of national services and degree-day sites. The figures are invented."""

import pytest
from tests.files.reading import TWO_TANKS, lines

from ullage.errors import InputError

DAYS = [f"2026-01-{day}" for day in range(14, 30)]
CANADA = (
    '"Longitude (x)","Latitude (y)","Station Name","Climate ID","Date/Time","Year","Month","Day","Max Temp (°C)",'
    '"Max Temp Flag","Min Temp (°C)","Mean Temp (°C)","Heat Deg Days (°C)","Total Rain (mm)","Snow on Grnd (cm)" ¶ '
    '"-75.6","45.3","OTTAWA","6106001","2026-01-15","2026","01","15","-1.0","","-9.0","-5.0","23.0","0.4","12"'
)
LEGEND = "".join(f"X{n} = Iets (in 0.1 mm) / Something, in 0.1 mm ¶ " for n in range(50))
PLACE = (
    "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation ¶ 52.5,13.4,38.0,0,GMT,GMT ¶  ¶ "
)


@pytest.mark.parametrize(
    "content",
    [
        "Date/Time,Temp (C),Dew Point Temp (C),Rel Hum (%) ¶ 2026-01-15 06:00,-7,-9,86 ¶ 2026-01-15 18:00,-3,-9,80",
        CANADA,
        PLACE + "time,temperature_2m (°C) ¶ 2026-01-15T00:00,-6 ¶ 2026-01-15T12:00,-4",
        PLACE
        + "time,apparent_temperature (°C),soil_temperature_0cm (°C),temperature_2m (°C),soil_moisture_0_to_1cm (m³/m³) ¶ 2026-01-15T00:00,-9,1,-5,0.3",
        PLACE + "time,temperature_2m (°C) ¶ 2026-01-15T00:00,-5 ¶  ¶ time,precipitation_sum (mm) ¶ 2026-01-15,30",
        '{"latitude": 52.5, "daily_units": {"temperature_2m_mean": "°F"}, "daily": {"time": ["2026-01-15"], "temperature_2m_mean": [23]}}',
        "Date,High (°F),Low (°F) ¶ 2026-01-15,30,16",
        "Datum;Min °C;Max °C ¶ 15.01.2026;-8,5;-1,5",
        f"BRON: KNMI ¶ {LEGEND} ¶ # STN,YYYYMMDD,DDVEC,   FG,   TG,   TN,   TX,   RH,   UG ¶  ¶   260,20260115,  290,   23,  -50,  -80,  -10,    0,   70",
        "# STN,YYYYMMDD,   HH,   DD,    T,   TD,    U ¶   260,20260115,    1,  200,  -60,  -70,   90 ¶   260,20260115,   13,  210,  -40,  -70,   80",
        "STATIONS_ID;MESS_DATUM;QN_3;  FX; RSK;SHK_TAG; TMK; UPM; TXK; TNK;eor ¶ 44;20260115;3;-999;0.5;1;-5.0;91.5;-4.0;-6.5;eor",
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor ¶ 44;2026011506;3;-5.0;91.0;eor ¶ 44;2026011507;3;-999;-999;eor",
        "NUM_POSTE;NOM_USUEL;LAT;LON;ALTI;AAAAMMJJ;RR;TN;TX;TM ¶ 1014002;ARBENT;46.2;5.6;534;20260115;0.0;-8.1;-1.2;-5.0",
        "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,TMAX,TMAX_ATTRIBUTES,TMIN,TMIN_ATTRIBUTES ¶ USW1,2026-01-15,44.4,-73.1,101,X,-40,W,-60,W",
        "YEAR,MO,DY,T2M,RH2M ¶ 2026,1,15,-5.0,88.1",
        "date,tavg,tmin,tmax,prcp,snow,wdir,wspd,wpgt,pres,tsun ¶ 2026-01-15,-5.0,-7.5,-2.1,0.0,30,200,11.2,30.1,1012.1,0",
        "name,datetime,tempmax,tempmin,temp,feelslike,dew,humidity,precip,snowdepth,moonphase ¶ Oslo,2026-01-15,-1.2,-8.1,-5.0,-9,-8,80,0,3,0.5",
        "Data;Hora UTC;TEMPERATURA DO AR - BULBO SECO, HORARIA (°C);UMIDADE RELATIVA DO AR (%) ¶ 2026/01/15;0300 UTC;-5,0;80",
        "Date,Maximum,Minimum,Average,Departure,HDD,CDD,Precipitation ¶ 2026-01-15,30,16,23.0,-2,42,0,T",
        "Date,HDD 65 ¶ 2026-01-15,42",
        "Description:,Celsius-based heating degree days with a base temperature of 15.5 C ¶ Station:,Somewhere (0.45W) ¶  ¶ Date,HDD 15.5,% Estimated ¶ 2026-01-15,20.5,0",
        "Date,HDD 60,HDD 65,CDD 65 ¶ 2026-01-15,37,42,0",
        "date,heating degree days ¶ 1/15/2026,42",
        "Datum;Graaddagen ¶ 15-01-2026;23",
        "Datum;Gradtagzahl ¶ 15.01.2026;25",
        "Date,Degree days to date (F) ¶ 2026-01-14,30 ¶ 2026-01-15,72",
        "Added,DDay Area,DDay Date,Heat Only DDays,Hot Water DDays ¶ 1/20/26,A,1/14/26,11239,38095 ¶ 1/20/26,A,1/15/26,11281,38141 ¶ 1/20/26,B,1/15/26,9,13",
    ],
)
@pytest.mark.parametrize("network", [TWO_TANKS, None], ids=["network", "alone"])
def test_weather_is_weather_and_never_a_tank(read, content, network):
    if network and "1/15/" in content:
        with pytest.raises(InputError, match="--temperature-unit"):
            read(content, network)
    history = read(content, network, temperature_unit="F" if network and "1/15/" in content else None)
    assert (history.weather, history.series) == ({15: -5.0}, {})


def test_a_running_total_may_skip_days_and_start_again(read):
    totals = ["5000", "5009", "", "5045", "5054", "5063", "5072", "5081", "9"]
    history = read(lines("Date,HDD 65", DAYS, totals))
    assert [event.degree_days_fahrenheit for event in history.events] == [9, 18, 18, 9, 9, 9, 9, 9]


def test_a_months_degree_days_are_spread_over_its_days(read):
    events = read("Month starting,HDD 65 ¶ 2026-01-01,930 ¶ 2026-02-01,560").events
    assert [event.degree_days_fahrenheit for event in events] == [30] * 31 + [20] * 28


def test_stations_that_disagree_are_asked_about(read):
    content = "Station,Date,Temp (C) ¶ Oslo,2026-01-15,-5 ¶ Rome,2026-01-15,12"
    with pytest.raises(InputError, match="--station"):
        read(content)
    assert read(content, station="oslo").weather == {15: -5}


def test_a_tanks_own_temperature_is_no_weather(read):
    history = read("Date,Level (%),Temp (C) ¶ 2026-01-15,40,5")
    assert (history.levels, history.weather) == ({"levels": [40]}, {})


def test_a_file_of_rain_is_no_tank(read):
    with pytest.raises(InputError, match="found no level"):
        read("Date,Rain (mm),Rel Hum (%) ¶ 2026-01-15,3,86")


def test_whole_degrees_that_could_be_on_either_scale_are_asked_about(read):
    head = '"STATION","NAME","DATE","PRCP","TAVG","TMAX","TMIN" ¶ "USW1","BURLINGTON, VT US",'
    assert read(head + '"2026-07-15","0.1","","78","58"').weather == {15: 20}
    with pytest.raises(InputError, match="--temperature-unit"):
        read(head + '"2026-01-15","0.1","","30","16"')
