"""Users' code and files: listed, fingerprinted, kept apart, and shipped to workers."""

from fd_experiments.user_code.files import absolute, digest, hash_of, map_texts, spelled
from fd_experiments.user_code.finding import Uses, finder_for
from fd_experiments.user_code.inputs import Inputs, joined
from fd_experiments.user_code.listing import Finder, Reading
from fd_experiments.user_code.shipping import local, local_cell, shipped
