"""On a site, events may name a radio by its place."""

import pytest
import yaml
from support import street, switch, twinhop

from twinhop import InputError, Scenario, simulate
from twinhop.engine.scenario import events_of
from twinhop.results.summary import summary
from twinhop.settings.scenario_file import to_toml

STOPS = ["Gate: west", ["Pole 12", "7"], "relay1a"]


@pytest.fixture
def site(tmp_path):
    return Scenario(links=street(tmp_path / "links.csv", STOPS), route=STOPS, power_dbm=0, block=1024, messages=10)


@pytest.mark.parametrize(
    ("event", "target"),
    [
        ("slot=5 radio=pole  12 off=true", "relay1a"),
        ({"slot": 5, "radio": 7, "noise_db": 3}, "relay1b"),
        ("slot=5 link=gate: west:7 gain_db=-3", "source:relay1b"),
        ({"slot": 5, "link": ["Pole 12", "Destination"], "gain_db": -3}, "relay1a:destination"),
        (switch(5, "relay1a"), "relay1a"),  # and not the place of that name
    ],
)
def test_a_place_stands_for_its_radio(site, event, target):
    (found,) = events_of(site.replace(events=event))
    assert (found.radio or found.link) == target


def test_an_event_stays_with_its_place_when_the_route_changes(site):
    scenario = site.replace(events=[switch(5, "Pole 12")])
    assert events_of(scenario.replace(route=[STOPS[0], ["7", "Pole 12"], STOPS[2]]))[0].radio == "relay1b"
    with pytest.raises(InputError, match=r"slot 5: 'Pole 12': .* or a place of the route: 'Gate: west', '7'"):
        scenario.replace(route=[STOPS[0], "7", STOPS[2]])


def test_the_report_and_compose_keep_the_radios_name(site, tmp_path):
    scenario = site.replace(events=[switch(30, "Pole 12")])
    report = simulate(scenario)
    assert report.events == [switch(30, "relay1a")]
    assert "relay1a (Pole 12) off" in summary(report)
    (file := tmp_path / "site.toml").write_text(to_toml(scenario.settings()))
    command = yaml.safe_load(twinhop("compose", file).out)["services"]["orchestrator"]["command"]
    assert "--event=slot=30 radio=relay1a off=true" in command
