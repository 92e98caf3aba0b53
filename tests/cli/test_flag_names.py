import numpy as np
import pytest

import jaxrank as jr
from jaxrank.cli import main

RSS = "rss DATA --value value --rank rank --set-size 3"
LSTATS = "lstats DATA --value value --subject subject"
RR = "rr DATA --value yes"


@pytest.fixture
def told(tmp_path, capsys):
    values = np.random.default_rng(0).lognormal(0, 1.5, 60)
    rows = "".join(f"{x},{row % 3 + 1},{row // 2},{row % 2}\n" for row, x in enumerate(values))
    (tmp_path / "data.csv").write_text(f"value,rank,subject,yes\n{rows}")

    def run(*words):
        main([*words[0].replace("DATA", str(tmp_path / "data.csv")).split(), *words[1:]])
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("command", "wanted"),
    [
        (f"{RSS} --level 95", "error: --level must lie"),
        (f"{RSS} --stages 0", "error: --stages must be"),
        (f"{RSS} --quantiles 50", "error: --quantiles must lie"),
        (f"{RSS} --statistics trimmed-mean --trim 0.6", "error: --trim is the share"),
        (RSS, "--method calibrated allows for that"),
        (f"{RSS.replace('3', '4')} --robust", "error: --robust needs"),
        (f"{RSS.replace('3', '4')} --robust", "pass --design jps."),
        (f"{LSTATS} --content 0.999", "--content 0.999 and --level 0.95"),
        (f"{RR} --mechanism warner:1.7", "error: probability must"),
        (f"{RR} --known 0,1 --probabilities .8 --quantiles 2", "--quantiles must"),
        (f"{RR} --multiplier nan,2", "error: --multiplier "),
        (f"{RR} --multiplier 1,2 --quantiles .5", "use --probabilities."),
        (f"{LSTATS} --where subject=1", "error: --subject has"),
        ("design rss --set-size 3 --target worst --probability .5", "--probability 0.1,0.9"),
        ("design rr --budget 100 --privacy-limit .7 --std-devs 0,1", "--std-devs"),
        ("design band --set-size 2 --half-width 1e-9", "error: --half-width must"),
        ("design prevalence --prevalence 0.2 --size 100", "--epsilon or --worst-posterior"),
    ],
)
def test_messages_name_the_commands_own_flags(told, command, wanted):
    assert wanted in told(command)


def test_a_users_own_words_are_left_alone(told):
    assert "'my level=1 set_size must x'" in told(RSS, "--value", "my level=1 set_size must x")


def test_python_gets_its_keywords_back_afterwards(told):
    told(f"{RSS} --level 95")
    with pytest.raises(jr.InputError, match=r"^level must"):
        jr.lstats.fit([1, 2, 4], [1, 2, 3]).mean(level=95)
