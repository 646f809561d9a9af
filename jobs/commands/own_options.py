"""The options that only one command has, checked when they are made. docs/ describes each."""

from dataclasses import dataclass

from siren_genomics.genomeio.errors import InputError, UsageError, check_range
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.store.text import is_name


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    max_errors: int
    hamming: bool = False
    sensitivity: float = 100.0
    max_hits: int | None = None
    min_insert: int = 1
    max_insert: int = 1000

    def __post_init__(self) -> None:
        check_range(self, max_errors=(0, 31), sensitivity=(50, 100), max_hits=(1, 10**9))
        check_range(self, min_insert=(1, 10**6), max_insert=(self.min_insert, 10**6))


@dataclass(frozen=True, kw_only=True)
class MatchOptions:
    error_rate: float = 0.05
    min_length: int = 50
    max_repeat: int = 1000

    def __post_init__(self) -> None:
        check_range(self, error_rate=(0, 0.25), min_length=(10, 10_000))
        if self.max_repeat:
            check_range(self, max_repeat=(12, 10**7))


@dataclass(frozen=True, kw_only=True)
class SimulateOptions:
    seed: int = 1
    variants: str | None = None
    snp_rate: float = 1e-3
    indel_rate: float = 1e-4
    repeat_rate: float = 0.05
    conversion_rate: float = 0.005
    structural_rate: float = 2e-6
    copy_number_rate: float = 0.02
    depth: float = 30.0
    read_length: int = 150
    insert_size: int = 400
    insert_deviation: int = 90
    error_rate: float = 0.003
    duplicate_rate: float = 0.03
    single: bool = False
    oracle: bool = True

    def __post_init__(self) -> None:
        check_range(
            self, seed=(0, 2**63), snp_rate=(0, 0.05), indel_rate=(0, 0.01), structural_rate=(0, 1e-4)
        )
        check_range(self, repeat_rate=(0, 1), conversion_rate=(0, 1), copy_number_rate=(0, 1))
        check_range(self, depth=(0, 10**5), read_length=(20, 600), insert_size=(20, 10**5))
        check_range(self, insert_deviation=(0, 10**5), error_rate=(0, 0.02), duplicate_rate=(0, 0.9))


@dataclass(frozen=True, kw_only=True)
class StrataOptions:
    similar: str | None = None
    stratum: list[str] | None = None

    def __post_init__(self) -> None:
        if len(self.strata) < len(self.stratum or []) or not all(
            is_name(name) and path for name, path in self.strata.items()
        ):
            raise UsageError("--stratum takes NAME=BED, each with a name of its own")

    @property
    def strata(self) -> dict[str, str]:
        return dict(each.partition("=")[::2] for each in self.stratum or [])

    def files(self) -> list[AnyPath]:
        """Those that options name. It raises if one cannot be read."""
        beds = [storage.readable_file(path, or_pipe=True) for path in self.strata.values()]
        if self.similar is not None and not storage.locate(self.similar).is_dir():
            raise InputError(self.similar, "is no directory; --similar takes one from `siren regions`")
        return beds + [storage.locate(path) for path in [self.similar] if path is not None]


@dataclass(frozen=True, kw_only=True)
class EvaluateOptions(StrataOptions):
    confident: str | None = None
    min_qual: float = 0.0
    mask_structural: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range(self, min_qual=(0, 10**9), mask_structural=(0, 10**6))

    def files(self) -> list[AnyPath]:
        return super().files() + [
            storage.readable_file(path, or_pipe=True) for path in [self.confident] if path is not None
        ]
