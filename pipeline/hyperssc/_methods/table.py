"""Every method: its name, its recipe, its parameters and what it combines with."""

from hyperssc_storage.errors import InputError

from .settings import SAMPLERS, Method, Parameter

_BETA = Parameter("beta", 1000.0, "weight of the fit against sparsity: λ = beta/μ")

_AUTO = Method(
    "auto",
    "object-level SSC, linear in pixels",
    "auto",
    labels="optional",
    chooses_k=True,
)

_PIXEL_MODELS = (
    Method(
        "ssc",
        "sparse subspace clustering of pixels",
        "ssc",
        (_BETA, Parameter("solver", "exact", "working sets, or the papers' ADMM", ("exact", "admm"))),
        samplers=SAMPLERS,
        has_coefficients=True,
    ),
)

_OBJECT_MODELS: tuple[Method, ...] = ()

_FUZZINESS = Parameter("fuzziness", 2.0, "exponent of the memberships, above 1; higher is softer")

_BASELINES = (
    Method("kmeans", "k-means of the spectra", "pixel_baselines"),
    Method("fcm", "fuzzy c-means of the spectra", "pixel_baselines", (_FUZZINESS,)),
    Method(
        "fcm-s1",
        "fuzzy c-means with a 3×3 mean as spatial term",
        "pixel_baselines",
        (_FUZZINESS, Parameter("alpha", 0.2, "weight of the spatial term", allows_zero=True)),
    ),
    Method(
        "cfsfdp",
        "clustering by density peaks",
        "pixel_baselines",
        (Parameter("neighbours", 0.02, "share of the pixels within the density kernel's width"),),
    ),
)

METHODS = {method.name: method for method in (_AUTO, *_PIXEL_MODELS, *_OBJECT_MODELS, *_BASELINES)}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"Unknown method {name!r}. Choose from: {', '.join(METHODS)}.")
    return METHODS[name]
