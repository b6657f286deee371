"""EGM2008 to degree 2190 at a million points of a region, and at 100 over the globe, beside pyharm."""

import numpy as np

from benchmarks.speed.harness import Bench, Check, Comparison, Kernel, Peer, Scaling, timed

PYHARM = Peer("pyharm 0.4.11", ("pyharm==0.4.11",))
WEST, SOUTH, WIDTH, HEIGHT = -55.0, -4.0, 7.0, 6.0
_NOTE = (
    "pyharm is given the coefficients of T and geocentric coordinates, and gives T and its gradient. gbvp's "
    "time also covers those conversions, the second derivative and the rigorous functionals."
)


def measure(bench: Bench) -> list[object]:
    """Both comparisons, ten times the points and the area, and the inner kernel alone."""
    count, sample = bench.count(1_000_000, 5000), bench.count(2000, 40)
    region = _region(count)
    random = np.random.default_rng(2)
    globe = np.degrees(np.arcsin(random.uniform(-1, 1, 100))), *random.uniform(0, (360, 1500), (100, 2)).T
    regional = _compare(bench, f"Synthesis, {count:,} points in 7 x 6 degrees", region, sample, 500, (0.1, 1))
    scattered = _compare(bench, "Synthesis, 100 points over the globe", np.array(globe), 100, 1, (0.01, 0.1))
    more = bench.ours(functionals, points=_region(10 * count), keep=1, repeats=1, backend=bench.backend)
    wider = bench.ours(functionals, points=_region(count, 10), keep=1, repeats=1, backend=bench.backend)
    kernel = bench.ours(legendre_sums, count=bench.count(640, 32), backend=bench.backend)
    return [
        regional,
        scattered,
        Scaling("Synthesis, points", regional.ours, more),
        Scaling("Synthesis, area", regional.ours, wider),
        Kernel("Synthesis, sums over degree", kernel.result["flops"], kernel.seconds, "16 for each term"),
    ]


def _region(count: int, area: float = 1.0) -> np.ndarray:
    low, size = np.array([SOUTH, WEST, 0]), np.array([HEIGHT * area**0.5, WIDTH * area**0.5, 1500])
    return (low + size * np.random.default_rng(1).random((count, 3))).T


def _compare(
    bench: Bench, work: str, points: np.ndarray, sample: int, target: float, limits: tuple[float, float]
) -> Comparison:
    from gbvp.ggm import load_model
    from gbvp.ggm._model import anomalous_coefficients
    from gbvp.reference import GRS80, height_anomaly

    ours = bench.ours(functionals, points=points, keep=sample, repeats=3, backend=bench.backend)
    model, (latitude, longitude, height) = load_model("egm2008"), points[:, :sample]
    psi, r = GRS80.geocentric(latitude, height)
    theirs = bench.theirs(
        PYHARM,
        peer_gradient,
        coefficients=anomalous_coefficients(model, 0, model.max_degree),
        constants=[model.max_degree, model.gm, model.radius],
        points=np.array([np.radians(psi), np.radians(longitude), r]),
    )
    north, west, outward = theirs.result["gradient"]
    normal_north, normal_up = GRS80.normal_gravity_vector(latitude, height)
    tilt = np.exp(1j * np.radians(latitude - psi))  # from the geodetic frame to the geocentric one
    gravity = np.hypot(np.abs((normal_up + 1j * normal_north) * tilt + outward + 1j * north), west)
    disturbance = 1e5 * (gravity - GRS80.normal_gravity(latitude, height))
    zeta = height_anomaly(latitude, height, theirs.result["potential"])
    checks = [
        Check("height anomaly, at most", 1e3 * np.abs(ours.result["zeta"] - zeta).max(), limits[0], "mm"),
        Check(
            "gravity, at most",
            1e3 * np.abs(ours.result["gravity"] - disturbance).max(),
            limits[1],
            "microGal",
        ),
    ]
    return Comparison(work, PYHARM, ours, theirs, checks, target, sample / points.shape[1], _NOTE)


def functionals(points: np.ndarray, keep: int, repeats: int, backend: str) -> dict:
    """gbvp's side. Nothing is kept from one call to the next."""
    from gbvp.ggm import load_model, synthesize

    model = load_model("egm2008")
    synthesize(model, *points[:, :10], max_degree=20, method="regional", backend=backend)
    for _ in range(repeats):
        with timed():
            table = synthesize(model, *points, backend=backend)
    return {"zeta": table["height_anomaly_m"][:keep], "gravity": table["gravity_disturbance_mgal"][:keep]}


def peer_gradient(coefficients: np.ndarray, constants: list, points: np.ndarray) -> dict:
    """pyharm's side. Its gradient is to the north, to the west and outward."""
    import pyharm

    degree, gm, radius = constants
    model = pyharm.shc.Shc.from_arrays(degree, *coefficients, gm, radius)
    places = pyharm.crd.PointSctr.from_arrays(*np.ascontiguousarray(points))
    for _ in range(3 if points.shape[1] <= 200 else 1):
        with timed():
            potential = pyharm.shs.point(places, model, degree)
            gradient = pyharm.shs.point_grad1(places, model, degree)
    return {"potential": potential, "gradient": np.array(gradient)}


def legendre_sums(count: int, backend: str) -> dict:
    """The kernel behind both paths."""
    from gbvp.ggm import load_model
    from gbvp.kernels.synthesis import FLOPS_PER_TERM, order_sums

    model, psi = load_model("egm2008"), np.radians(np.linspace(SOUTH, SOUTH + HEIGHT, count))
    degree, places = model.max_degree, (np.sin(psi), np.cos(psi), np.ones(count))
    for _ in range(3):
        with timed():
            order_sums(model.coefficients, degree, degree + 1, *places, backend=backend)
    return {"flops": FLOPS_PER_TERM * model.coefficients.shape[1] * count}
