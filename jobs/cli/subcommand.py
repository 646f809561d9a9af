"""Making a typer command of a function, with the options that its option classes declare."""

import inspect
import typing
from collections.abc import Callable, Sequence
from dataclasses import MISSING, dataclass, replace
from typing import Annotated, Any, Literal

import typer.core

from siren_genomics.genomeio.errors import UsageError
from siren_genomics.jobs.cli import console
from siren_genomics.jobs.commands.options import SPARK_PANEL
from siren_genomics.jobs.runtime.declaration import Declaration, OptionSet, option
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.own_session import OwnSession

_KEYWORD = inspect.Parameter.KEYWORD_ONLY


@dataclass(frozen=True, kw_only=True)
class SparkOptions(OptionSet):
    """The options for the session, which every command has."""

    cores: int | None = option(
        None,
        "Cores in local mode. Default: all.",
        metavar="N",
        limits=(1, None),
        panel=SPARK_PANEL,
    )
    master: str | None = option(
        None,
        "A Spark master, or sc:// for Spark Connect. Default: local mode.",
        metavar="URL",
        panel=SPARK_PANEL,
    )
    conf: list[str] | None = option(
        None,
        "A Spark setting; may be repeated.",
        metavar="KEY=VALUE",
        panel=SPARK_PANEL,
    )
    profile: str | None = option(
        None,
        "A named set of Spark settings.",
        metavar="NAME",
        panel=SPARK_PANEL,
    )


def as_epilog(examples: Sequence[str]) -> str:
    return "\n\n".join(["Examples:", *examples])


def add_subcommand(
    app: typer.Typer, name: str, function: Callable[..., Summary | None], examples: Sequence[str]
) -> None:
    """Add a function to the app as the command `name`.

    Its parameter `session` gets the Spark session. A parameter whose type is an `OptionSet` becomes
    those of that class's options which this command takes. Typer sees the others as they are.
    """
    arguments = []
    option_classes: dict[str, type[OptionSet]] = {}
    for parameter in inspect.signature(function).parameters.values():
        kind = parameter.annotation
        if inspect.isclass(kind) and issubclass(kind, OptionSet):
            option_classes[parameter.name] = kind
        elif parameter.name != "session":
            arguments.append(parameter)

    def invoke(**given: Any) -> None:
        options = {key: _take(kind, name, given) for key, kind in option_classes.items()}
        spark = _take(SparkOptions, name, given)
        session = OwnSession.configured(spark.cores, spark.master, spark.conf or [], spark.profile)
        summary = None
        try:
            summary = function(session=session, **options, **given)
            if summary:
                console.show_summary(summary, given["output"])
        finally:
            session.stop(succeeded=summary is not None)

    parameters = list(arguments)
    for kind in [*reversed(option_classes.values()), SparkOptions]:
        parameters += map(_as_parameter, _options_of(kind, name))
    invoke.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    invoke.__annotations__ = {each.name: each.annotation for each in parameters}
    register = app.command(
        name, cls=_TerseCommand, help=function.__doc__, epilog=as_epilog(examples)
    )
    register(invoke)


class _TerseCommand(typer.core.TyperCommand):
    """Reports a value that typer refuses in one line, as Siren's other errors are."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except typer.BadParameter as error:
            if type(error) is not typer.BadParameter:  # a missing one is shown with the usage
                raise
            raise UsageError(error.format_message()) from None


def _options_of(kind: type[OptionSet], command: str) -> list[Declaration]:
    """Return the options of a class that a command takes."""
    return [
        replace(declared, flag=declared.flag.for_command(command))
        for declared in kind.declarations()
        if command in declared.flag.commands or not declared.flag.commands
    ]


def _take(kind: type[OptionSet], command: str, given: dict[str, Any]) -> Any:
    """Make an instance of an option class from typer's values, and remove those from `given`."""
    values = {declared.name: given.pop(declared.name) for declared in _options_of(kind, command)}
    return kind(**values)


def _as_parameter(declared: Declaration) -> inspect.Parameter:
    flag = declared.flag
    low, high = flag.limits
    for_typer = typer.Option(
        "/".join(declared.spellings),
        help=flag.help,
        metavar=flag.metavar,
        min=low,
        max=high,
        parser=flag.parser,
        rich_help_panel=flag.panel,
    )
    annotation = Annotated[_command_line_type(declared), for_typer]  # type: ignore[valid-type]
    default = inspect.Parameter.empty if declared.default is MISSING else declared.default
    return inspect.Parameter(declared.name, _KEYWORD, default=default, annotation=annotation)


def _command_line_type(declared: Declaration) -> Any:
    """Return an option's type for typer, which takes no unions such as that of str and paths."""
    if declared.flag.choices:
        return Literal[declared.flag.choices] | None
    if str in typing.get_args(declared.type):
        return str | None
    return declared.type
