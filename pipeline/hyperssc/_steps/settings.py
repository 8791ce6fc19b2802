"""What a user asks of a method, checked once. Imports nothing heavy, so that mistakes are caught at once."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option

SAMPLERS = ("blue-noise", "grid", "random")
DEFAULT_KEEP = 0.5
MAX_CLUSTERS = 255
# The size of sampled dictionary for which the defaults were chosen.
USUAL_ATOMS = 256
# From this share up, most 3×3 windows hold a kept pixel, as the paper's majority fill assumes.
_LEAST_KEEP_FOR_MAJORITY = 0.1


@dataclass(frozen=True)
class Parameter:
    """A method's own setting. Its type is that of its default; numbers must be positive."""

    name: str
    default: float | int | str
    meaning: str
    choices: tuple[str, ...] = ()
    allows_zero: bool = False
    omitted_at_default: bool = False
    """Left out of `Settings.parameters` at its default. Every parameter that a released method gains needs
    this, or the stores made without it would no longer match their command."""
    with_atoms: float | int | None = None
    """The default for a sampled dictionary of `USUAL_ATOMS`, if that is another."""
    grows_with_atoms: bool = False
    """Whether that default is in proportion to the atoms."""

    def default_for(self, atoms: int) -> float | int | str:
        if not atoms or self.with_atoms is None:
            return self.default
        return self.with_atoms * atoms / USUAL_ATOMS if self.grows_with_atoms else self.with_atoms

    def parse(self, value: Any) -> float | int | str:
        if self.choices:
            if value not in self.choices:
                raise InputError(f"{self.name} cannot be {value!r}. Choose from: {', '.join(self.choices)}.")
            return value
        whole = isinstance(self.default, int)
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        in_range = math.isfinite(number) and (number > 0 or (number == 0 and self.allows_zero))
        if not in_range or (whole and not number.is_integer()):
            kind = f"{'a whole' if whole else 'a'} number {'of 0 or more' if self.allows_zero else 'above 0'}"
            raise InputError(f"{self.name} must be {kind}, not {value!r}. Its default is {self.default}.")
        return int(number) if whole else number


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    recipe: str
    """Module of this package with `plan(problem, resources) -> Plan` and `run(job) -> Outcome`."""
    parameters: tuple[Parameter, ...] = ()
    labels: Literal["no", "optional", "required"] = "no"
    samplers: tuple[str, ...] = ()
    has_coefficients: bool = False
    chooses_k: bool = False

    def takes(self, name: str) -> bool:
        return any(parameter.name == name for parameter in self.parameters)

    def parse(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """`Settings.parameters`: those `given`, checked, and the defaults of the others."""
        known = {parameter.name: parameter for parameter in self.parameters}
        for name in given:
            if name not in known:
                raise InputError(
                    f"Unknown parameter {name!r} for {self.name}. It takes: {', '.join(known) or 'none'}. "
                    "`hyperssc methods` explains them."
                )
        parsed = {name: known[name].parse(value) for name, value in given.items()}
        atoms = int(parsed.get("atoms", 0))
        values = {name: parsed.get(name, parameter.default_for(atoms)) for name, parameter in known.items()}
        return {
            name: value
            for name, value in values.items()
            if not (known[name].omitted_at_default and value == known[name].default)
        }


@dataclass(frozen=True)
class Settings:
    """Everything but the input that decides a result."""

    method: Method
    n_clusters: int | Literal["auto"] | None
    """None means as many as there are labelled classes."""
    parameters: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    sample: str | None = None
    keep: float = 1.0
    keep_coefficients: bool = False

    @property
    def atoms(self) -> int:
        """The size of a pixel model's sampled dictionary; 0 if every pixel is an atom."""
        return self.parameters.get("atoms", 0)

    @property
    def fill(self) -> str:
        """How the pixels that `sample` left out get their clusters: "majority" or "spectral"."""
        return self.parameters.get(
            "fill", "majority" if self.keep >= _LEAST_KEEP_FOR_MAJORITY else "spectral"
        )


def make_settings(
    method: Method,
    n_clusters: Any,
    *,
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    has_labels: bool = False,
    sample: str | None = None,
    keep: float | None = None,
    keep_coefficients: bool = False,
) -> Settings:
    if has_labels and method.labels == "no":
        raise InputError(
            f"{method.name} cannot use "
            + option("--labels")
            + ". `hyperssc methods` shows the methods that can."
        )
    if not has_labels and method.labels == "required":
        raise InputError(f"{method.name} needs known classes. Pass them with " + option("--labels") + ".")
    if keep_coefficients and not method.has_coefficients:
        raise InputError(
            f"{method.name} has no coefficient matrix to keep. Drop "
            + option("--keep-coefficients")
            + ", or use "
            + option("--method", "ssc")
            + "."
        )
    if not isinstance(seed, numbers.Integral) or not 0 <= seed < 2**32:
        raise InputError(option("--seed") + f" must be a whole number from 0 to {2**32 - 1}, not {seed!r}.")
    settings = Settings(
        method,
        _cluster_count(method, n_clusters, has_labels),
        method.parse(parameters or {}),
        int(seed),
        sample,
        _kept_share(method, sample, keep),
        keep_coefficients,
    )
    if "fill" in settings.parameters and sample is None:
        raise InputError(
            "fill labels the pixels that "
            + option("--sample")
            + " leaves out. Add "
            + option("--sample")
            + ", or drop fill."
        )
    if settings.atoms and sample is not None:
        raise InputError(
            "With atoms every pixel is coded, so none is left out. Drop " + option("--sample") + ", or atoms."
        )
    return settings


def _cluster_count(method: Method, value: Any, has_labels: bool) -> int | Literal["auto"] | None:
    if value is None:
        if has_labels:
            return None
        raise InputError(
            "The number of clusters is missing. Pass "
            + option("-k")
            + " with a number, or "
            + option("-k", "auto")
            + "."
        )
    if value == "auto":
        if not method.chooses_k:
            raise InputError(
                f"{method.name} cannot choose the number of clusters. Give " + option("-k") + " a number."
            )
        return "auto"
    try:
        count = int(str(value))
    except ValueError:
        raise InputError(option("-k") + f" must be a whole number or auto, not {value!r}.") from None
    if count < 2:
        raise InputError(f"Cannot make {count} clusters: " + option("-k") + " must be at least 2.")
    return count


def _kept_share(method: Method, sample: str | None, keep: float | None) -> float:
    if sample is None:
        if keep is not None:
            raise InputError(
                option("--keep") + " needs " + option("--sample") + f", with one of: {', '.join(SAMPLERS)}."
            )
        return 1.0
    if sample not in SAMPLERS:
        raise InputError("Unknown " + option("--sample", sample) + f". Choose from: {', '.join(SAMPLERS)}.")
    if sample not in method.samplers:
        remedy = (
            "Use " + option("--sample") + " " + " or ".join(method.samplers)
            if method.samplers
            else "Leave " + option("--sample") + " out"
        )
        raise InputError(
            f"{method.name} does not work with " + option("--sample", sample) + ". " + remedy + "."
        )
    if keep is not None and not 0 < keep <= 1:
        raise InputError(
            option("--keep") + f" is the share of pixels to keep: above 0 and at most 1, not {keep}."
        )
    return DEFAULT_KEEP if keep is None else float(keep)
