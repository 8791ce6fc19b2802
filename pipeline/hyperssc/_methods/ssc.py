"""`ssc`: each pixel as a sparse affine mix of all the others."""

from dataclasses import replace

from .._run.plan import Plan, Resources
from .exact_coding import code_exactly, plan_exact
from .graph_cut import cut_sparse_columns
from .job import Job, Outcome, Problem
from .points import expected_points, gather_points, point_painter


def plan(problem: Problem, resources: Resources) -> Plan:
    scene, cores = problem.scene, resources.workers * resources.threads
    exact = plan_exact(expected_points(problem), len(scene.bands), len(scene.tiles), cores)
    return replace(exact, remedy="Use --method auto, or fewer pixels with --sample and --keep, or --window.")


def run(job: Job) -> Outcome:
    assert job.n_clusters is not None
    points = gather_points(job)
    columns, figures = code_exactly(job, points.stored, points.count, job.settings.parameters["beta"])
    clusters = cut_sparse_columns(job, columns, points.count)
    return Outcome(point_painter(job, points, clusters), job.n_clusters, figures)
