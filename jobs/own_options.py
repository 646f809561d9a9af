"""The options that only one command has, checked when they are made. docs/ describes each."""

from dataclasses import dataclass

from genomeio.errors import check_range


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
class EvaluateOptions:
    confident: str | None = None
    stratum: list[str] | None = None
    min_qual: float = 0.0
    mask_structural: int | None = None
    sample: str | None = None

    def __post_init__(self) -> None:
        check_range(self, min_qual=(0, 10**9), mask_structural=(0, 10**6))
