"""An option is declared once, and all else follows from that."""

from dataclasses import dataclass

import pytest
import typer.testing

from siren_genomics.genomeio.errors import UsageError
from siren_genomics.jobs.cli.subcommand import add_subcommand
from siren_genomics.jobs.runtime.declaration import OptionSet, option


@dataclass(frozen=True)
class Declared(OptionSet):
    rounds: int = option(4, "How often to stir.", limits=(1, 9))
    tidy: bool = option(True, "Clean up.")
    colour: str | None = option(None, "Only when painting.", commands=("paint",))


@dataclass(frozen=True)
class StirSettings:
    rounds: int
    spoon: str


def parse(name, arguments):
    """Return the options that a command gets, and the result of running it."""
    taken = []

    def function(session, options: Declared):
        taken.append(options)

    app = typer.Typer()
    add_subcommand(app, name, function, [])
    result = typer.testing.CliRunner().invoke(app, arguments)
    return taken, result


def test_the_command_in_headers_gives_the_same_options_again():
    options = Declared(rounds=7, tidy=False, colour="sky blue")
    assert parse("paint", options.as_arguments())[0] == [options]
    assert Declared().as_arguments() == []


def test_a_command_has_only_its_own_options():
    assert "Only when painting." in parse("paint", ["--help"])[1].output
    assert parse("stir", ["--colour", "red"])[1].exit_code == 2


def test_limits_hold_on_the_command_line_and_in_python():
    taken, result = parse("stir", ["--rounds", "10"])
    assert not taken
    assert "--rounds" in str(result.exception)
    with pytest.raises(UsageError, match="--rounds must be 1 to 9, not 10"):
        Declared(rounds=10)


def test_a_stage_gets_the_options_that_its_settings_name():
    assert Declared(rounds=2).select(StirSettings, spoon="wood") == StirSettings(2, "wood")
