"""Made-up files in the layouts of public sources, each fitted as it stands.

100 people on Monday 1 January 2024 double daily or weekly, so that a fit must find that rate and that start.
"""

import datetime
import math

import pytest
from pytest import approx

MODEL = """
time from 2024-01-01 to 2024-06-01
param r = 0.05 in 0..2, I0 = 50 in 1..10000
compartments I = I0
infection: -> I at r*I
"""
STEPS = range(1, 15)


def day(number):
    return datetime.date(2024, 1, 1) + datetime.timedelta(days=number)


def new(step):
    return 100 * 2 ** (step - 1)


def total(step):
    return 100 * 2**step - 100


def table(header, *rows, steps=STEPS):
    return "\n".join([header, *(row(step) for step in steps for row in rows)]) + "\n"


def johns_hopkins():
    dates = (f"{day(n).month}/{day(n).day}/24" for n in (0, *STEPS))
    quarter = [total(n) // 4 for n in (0, *STEPS)]
    return "\n".join([
        ",".join(["Province/State,Country/Region,Lat,Long", *dates]),
        ",".join([',"Land, South",35.9,127.7', *["7"] * 15]),
        ",".join(["East,Northland,53.9,-116.5", *map(str, quarter)]),
        ",".join(["West,Northland,51.2,-85.3", *(str(3 * each) for each in quarter)]),
    ])  # fmt: skip


def line_list():
    days = [day(step - 1) for step in range(1, 5) for _ in range(new(step))]
    rows = (f"c{n},{onset},{onset + datetime.timedelta(n % 5)},NA,{'fm'[n % 2]}" for n, onset in enumerate(days[::-1]))
    return "\n".join(["case_id,date_of_onset,date_of_hospitalisation,outcome,gender", *rows])


DAILY = {
    "Johns Hopkins": (
        johns_hopkins(),
        {
            "observe": "cases=infection",
            "cumulative": "cases",
            "where": "Country/Region=Northland",
            "sum": "Province/State",
        },
    ),
    "Our World in Data": (
        table(
            "iso_code,continent,location,date,total_cases,new_cases,new_cases_smoothed,tests_units",
            lambda n: f"SOU,Asia,Southland,{day(n)},,0.0,,",
            lambda n: f"NOR,Europe,Northland,{day(n)},{total(n)}.0,{new(n)}.0,{new(n) / 7:.3f},tests performed",
        ),
        {"observe": "new_cases=infection", "where": "location=Northland"},
    ),
    "Italy's civil protection": (
        table(
            "data,stato,totale_positivi,nuovi_positivi,totale_casi,casi_testati,note",
            lambda n: f"{day(n)}T{18 - n // 9}:00:00,ITA,5,{new(n)},{total(n) - 10**6 * (n > 12)},,{'a;b' * (n == 3)}",
        ),
        {"observe": "totale_casi=infection", "cumulative": "totale_casi"},
    ),
    "Malaysia's health ministry": (
        table(
            "date,state,cases_new,cases_import,cases_active",
            lambda n: f"{day(n)},Johor,{new(n) // 4},0,4",
            lambda n: f"{day(n)},Kedah,3,0,4",
            lambda n: f"{day(n)},W.P. Labuan,{3 * new(n) // 4},0,4",
        ),
        {"observe": "cases_new=infection", "where": ["state=Johor", "state=W.P. Labuan"]},
    ),
    "WHO": (
        "\ufeff"
        + table(
            "Date_reported,Country_code,Country,WHO_region,New_cases,Cumulative_cases",
            lambda n: f"{day(n)},NA,Northland,AFR,{'' if n == 4 else -2 if n == 9 else new(n)},{total(n)}",
            lambda n: f"{day(n)},XK,Southland,EUR,,0",
        ),
        {"observe": "New_cases=infection", "where": "Country_code=NA"},
    ),
    "ECDC, daily": (
        table(
            "dateRep,day,month,year,cases,deaths,countriesAndTerritories",
            lambda n: f"{day(n):%d/%m/%Y},{day(n).day},1,2024,{new(n)},0,Northland",
            steps=STEPS[::-1],
        ),
        {"observe": "cases=infection"},
    ),
    "A line list": (line_list(), {"observe": "infection", "line_list": True, "time": "date_of_onset"}),
    "R's write.table": (
        table('"date" "cases" "note"', lambda n: f'"{n}" {day(n)} {new(n)} "as of noon"'),
        {"observe": "cases=infection"},
    ),
}
WEEKLY = {
    "ECDC, weekly": (
        table(
            "country,country_code,population,indicator,weekly_count,year_week,rate_14_day,source",
            lambda n: f'Northland,NOR,38928341,cases,{new(n)},2024-{n:02},,"Epidemic intelligence, weekly"',
            lambda n: f'Northland,NOR,38928341,deaths,1,2024-{n:02},0.5,"Epidemic intelligence, weekly"',
        ),
        {"observe": "weekly_count[cases]=infection"},
    ),
    "Singapore's weekly bulletin": (
        table(
            "epi_week,disease,no._of_cases",
            lambda n: f"2024-W{n:02},Cholera,0",
            lambda n: f"2024-W{n:02},Dengue Fever,{new(n)}",
        ),
        {"observe": "infection", "where": "disease=Dengue Fever"},
    ),
    "InfoDengue": (
        table(
            "data_iniSE,SE,casos_est,casos,nivel",
            lambda n: f"{day(7 * n - 7)},2024{n:02},1.5,{new(n)},2",
            steps=STEPS[::-1],
        ),
        {"observe": "casos=infection"},
    ),
    "DengAI": (
        table("city,year,weekofyear,total_cases", lambda n: f"sj,2024,{n},{new(n)}", lambda n: f"iq,2024,{n},0"),
        {"observe": "total_cases=infection", "where": "city=sj"},
    ),
    "CDC FluView": (
        "PERCENTAGE OF VISITS FOR AN ILLNESS\n"
        + table(
            "REGION TYPE,REGION,YEAR,WEEK,% WEIGHTED ILI,AGE 0-4,ILITOTAL",
            lambda n: f"States,Northland,2024,{n},X,X,{new(n)}",
            lambda n: f"States,Southland,2024,{n},X,X,X",
        ),
        {"observe": "ILITOTAL=infection", "where": "REGION=Northland"},
    ),
    "Sentinelles": (
        '# {"source": "made up", "date": "2024-05-01"}\n'
        + table(
            "week,indicator,inc,inc_low,geo_insee,geo_name",
            lambda n: f"2024{n:02},3,{new(n)},1,FR,France",
            steps=STEPS[::-1],
        )
        + "198919,3,-,,FR,France\n",
        {"observe": "inc=infection", "from_": "202401"},
    ),
}


@pytest.mark.parametrize("publisher", [*DAILY, *WEEKLY])
def test_a_file_fits_as_it_is_published(publisher, parse, tmp_path):
    text, options = (DAILY | WEEKLY)[publisher]
    (tmp_path / "download.csv").write_text(text, encoding="utf-8")
    fit = parse(MODEL).fit(tmp_path / "download.csv", estimate="r,I0", noise="poisson", starts=4, **options)
    assert fit["r"] == approx(math.log(2) / (1 if publisher in DAILY else 7), rel=1e-4)
    assert fit["I0"] == approx(100, rel=1e-3)
