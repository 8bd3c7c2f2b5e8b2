"""Experiment files: read, checked, and worked out into a plan."""

from fd_experiments.spec.bundled import bundled, bundled_groups
from fd_experiments.spec.cases import Case
from fd_experiments.spec.edges import at_edges
from fd_experiments.spec.entries import default_type, long_entry
from fd_experiments.spec.keys import Experiment
from fd_experiments.spec.loading import Job
from fd_experiments.spec.plan import Plan, make_plan
from fd_experiments.spec.schema import json_schema
from fd_experiments.spec.splits import TEST, VALIDATION, first_seed, training_seed
from fd_experiments.spec.yaml_reader import Document
