"""Users' code and files: found, fingerprinted, kept apart, and shipped to workers."""

from fd_experiments.user_code.finding import Finder
from fd_experiments.user_code.inputs import Inputs, digest, hash_of
from fd_experiments.user_code.modules import top_level
from fd_experiments.user_code.shipping import local, local_cell, shipped

__all__ = ["Finder", "Inputs", "digest", "hash_of", "local", "local_cell", "shipped", "top_level"]
