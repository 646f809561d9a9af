"""How an option is declared: once, as a field of a dataclass.

The command line, the checks, the command in file headers, the fingerprint and the summary all
derive from those fields.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar, cast

from siren_genomics.genomeio.errors import PathLike, UsageError
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath

SettingsT = TypeVar("SettingsT")


@dataclass(frozen=True)
class Flag:
    """All that is known of an option beside its name, type and default."""

    help: str
    metavar: str | None = None
    limits: tuple[float | None, float | None] = (None, None)  # both are inclusive
    choices: tuple[str, ...] = ()
    commands: tuple[str, ...] = ()  # that take it; by default, all that use its class
    panel: str | None = None  # its heading in --help
    spelling: str | None = None  # by default, the field's name with hyphens
    parser: Callable[[str], object] | None = None
    files: Callable[[Any], list[AnyPath]] | None = None  # checks and returns those that it names
    in_fingerprint: bool = True  # whether a new value makes an unfinished job start anew
    overrides: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by command

    def for_command(self, command: str) -> "Flag":
        return replace(self, **self.overrides.get(command, {}))


@dataclass(frozen=True)
class Declaration:
    """One option of a class."""

    name: str
    type: Any
    default: Any  # MISSING if the option is required
    flag: Flag

    @property
    def spellings(self) -> list[str]:
        """The option on the command line; and then, if there is one, the flag that turns it off."""
        if self.flag.spelling:
            return self.flag.spelling.split("/")
        hyphenated = self.name.replace("_", "-")
        if self.default is True:
            return [f"--{hyphenated}", f"--no-{hyphenated}"]
        return [f"--{hyphenated}"]

    def check(self, value: Any) -> None:
        """Raise UsageError if a value is outside the limits or the choices. None always passes."""
        if value is None:
            return
        spelling = self.spellings[0]
        choices = self.flag.choices
        if choices and str(value) not in choices:
            listed = f"{', '.join(choices[:-1])} or {choices[-1]}"
            raise UsageError(f"{spelling} must be {listed}, not {value!r}")
        low, high = self.flag.limits
        if low is not None and high is not None and not low <= value <= high:
            raise UsageError(f"{spelling} must be {low} to {high}, not {value}")
        if low is not None and not low <= value:
            raise UsageError(f"{spelling} must be at least {low}, not {value}")

    def as_arguments(self, value: Any) -> list[str]:
        """Return the words that give this value on the command line: none for the default."""
        if value == self.default:
            return []
        if value is True:
            return self.spellings[:1]
        if value is False:
            return self.spellings[1:]
        words = []
        for each in value if isinstance(value, list) else [value]:
            words += [self.spellings[0], str(each)]
        return words


def option(default: Any, help: str, **details: Any) -> Any:
    """Declare an option as a dataclass's field. `details` are further fields of `Flag`."""
    return field(default=default, metadata={"flag": Flag(help, **details)})


def file_or_pipe(given: PathLike) -> list[AnyPath]:
    """Check the value of an option whose file is read only once."""
    return [storage.readable_file(given, or_pipe=True)]


def regular_file(given: PathLike) -> list[AnyPath]:
    """Check the value of an option whose file is read more than once."""
    return [storage.readable_file(given)]


@dataclass(frozen=True)
class OptionSet:
    """The base of the dataclasses whose fields are declared with `option`."""

    def __post_init__(self) -> None:
        for declared, value in self.items():
            declared.check(value)

    @classmethod
    def declarations(cls) -> list[Declaration]:
        return [
            Declaration(each.name, each.type, each.default, each.metadata["flag"])
            for each in fields(cls)
        ]

    def items(self) -> list[tuple[Declaration, Any]]:
        """Return each option with its value."""
        return [(declared, getattr(self, declared.name)) for declared in self.declarations()]

    def as_arguments(self) -> list[str]:
        """Return the options that are not at their defaults, as the command line takes them."""
        words = []
        for declared, value in self.items():
            words += declared.as_arguments(value)
        return words

    def files(self) -> list[AnyPath]:
        """Return the files that the options name, or raise if one cannot be read."""
        paths = []
        for declared, value in self.items():
            if declared.flag.files and value is not None:
                paths += declared.flag.files(value)
        return paths

    def select(self, kind: type[SettingsT], **given: Any) -> SettingsT:
        """Make the settings of a stage or a library, which are a dataclass.

        Each field that is not `given` takes the option of its own name. So a new option reaches
        the code that uses it without a change to the commands.
        """
        wanted = [each.name for each in fields(cast(Any, kind)) if each.name not in given]
        chosen = {name: getattr(self, name) for name in wanted}
        return kind(**chosen, **given)
