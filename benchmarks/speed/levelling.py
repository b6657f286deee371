"""A simulated levelling network of Brazil's size, adjusted with every sigma, beside plain SciPy.

GNU Gama would be the natural peer, but neither Debian nor PyPI packages it.
"""

import numpy as np

from benchmarks.speed.harness import Bench, Check, Comparison, Peer, Scaling, timed

SCIPY = Peer("SciPy's SuperLU")
MARKS, LOOPS, SAMPLE, BLOCK = 70_000, 1500, 4096, 16


def measure(bench: Bench) -> list[object]:
    """The network beside the baseline, and ten times its size."""
    marks, loops = bench.count(MARKS, 2000), bench.count(LOOPS, 40)
    ours = bench.ours(adjust, marks=marks, loops=loops)
    large = bench.ours(adjust, marks=10 * marks, loops=10 * loops)
    sample = min(SAMPLE, marks - 1)
    theirs = bench.theirs(SCIPY, baseline, marks=marks, loops=loops, sample=sample)
    sampled = ours.result["sigma"][theirs.result["sampled"]]
    checks = [
        Check(
            "heights, at most",
            1000 * np.abs(ours.result["height"] - theirs.result["height"]).max(),
            0.01,
            "mm",
        ),
        Check("sigmas, at most", 1000 * np.abs(sampled - theirs.result["sigma"]).max(), 0.01, "mm"),
        Check("memory at ten times the size", large.peak_bytes / 1e9, 4, "GB"),
    ]
    note = (
        "A simulated network. The baseline factorises the normal matrix of all marks once, and solves for "
        f"the columns of its inverse, {BLOCK} at a time; only those solutions are timed, on a sample. gbvp's "
        "time also covers the input's checks, the lines, the loops, the residuals and the snooping."
    )
    work = f"Levelling network, {marks:,} marks in {loops:,} loops, all sigmas"
    return [
        Comparison(work, SCIPY, ours, theirs, checks, 10, sample / (marks - 1), note),
        Scaling("Levelling network", ours, large),
    ]


def network(marks: int, loops: int, seed: int = 0) -> dict[str, np.ndarray]:
    """Sections of 1 to 3 km with 2 mm of noise for 1 km, along a thinned triangulation of random nodes."""
    from scipy import sparse
    from scipy.spatial import Delaunay

    random, nodes = np.random.default_rng(seed), 2 * loops
    places = random.random((nodes, 2))
    corners = Delaunay(places).simplices
    pairs = np.unique(np.sort(np.concatenate([corners[:, :2], corners[:, 1:], corners[:, ::2]])), axis=0)
    span = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    tree = sparse.csgraph.minimum_spanning_tree(sparse.coo_matrix((span, pairs.T), (nodes, nodes))).tocsr()
    in_tree = np.asarray((tree + tree.T)[pairs[:, 0], pairs[:, 1]]).ravel() > 0
    rank = random.random(span.size) + (span > 2 * np.median(span))  # the long edges of the hull come last
    chosen = np.argsort(np.where(in_tree, 0, rank))[: nodes - 1 + loops]
    pairs, span = pairs[chosen], span[chosen]
    counts = 1 + random.multinomial(marks - nodes, span / span.sum())
    last = np.cumsum(counts) - 1
    head = nodes + np.arange(counts.sum()) - np.repeat(np.arange(counts.size), counts)
    tail = head - 1
    head[last], tail[last - counts + 1] = pairs[:, 1], pairs[:, 0]
    order = random.permutation(head.size)
    tail, head, length = tail[order], head[order], random.uniform(1, 3, head.size).round(2)
    truth = random.uniform(400, 500, marks)
    difference = truth[head] - truth[tail] + random.normal(0, 0.002 * np.sqrt(length))
    return {"from": tail, "to": head, "height_difference_m": difference, "length_km": length}


def adjust(marks: int, loops: int) -> dict:
    """gbvp's side, from a table with text ids to all the result tables."""
    import pandas as pd

    from gbvp.levelling import adjust_network

    sections = pd.DataFrame(network(marks, loops)).astype({"from": str, "to": str})
    for _ in range(2):
        with timed():
            heights = adjust_network(sections, {"0": 450.0}).heights
    heights = heights.iloc[np.argsort(heights["id"].astype(int))]
    return {"height": heights["height_m"].to_numpy(), "sigma": heights["sigma_m"].to_numpy()}


def baseline(marks: int, loops: int, sample: int) -> dict:
    """The textbook adjustment on SciPy's sparse LU, with its best ordering for a symmetric matrix."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    sections = network(marks, loops)
    rows, weights = np.arange(sections["to"].size), 1 / sections["length_km"]
    places = np.tile(rows, 2), np.concatenate([sections["to"], sections["from"]])
    design = sparse.csc_array((np.repeat([1.0, -1.0], rows.size), places))[:, 1:]
    normal = (design.T @ sparse.diags_array(weights) @ design).tocsc()
    factor = splu(normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    height = factor.solve(design.T @ (weights * sections["height_difference_m"]))
    variance = weights @ (design @ height - sections["height_difference_m"]) ** 2 / loops
    sampled, cofactors = np.random.default_rng(1).choice(marks - 1, sample, replace=False), []
    with timed():
        for block in np.array_split(sampled, -(-sample // BLOCK)):
            columns = np.zeros((marks - 1, block.size), order="F")
            columns[block, np.arange(block.size)] = 1
            cofactors.append(factor.solve(columns)[block, np.arange(block.size)])
    sigma = np.sqrt(variance * np.concatenate(cofactors))
    return {"height": 450 + np.append(0, height), "sigma": sigma, "sampled": sampled + 1}
