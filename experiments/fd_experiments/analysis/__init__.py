"""From the outputs of tasks to tables with intervals. Importing it loads pandas."""

from fd_experiments.analysis.capacity import capacities, capacity_sign
from fd_experiments.analysis.collect import collect, collect_power_rules, needed_keys
from fd_experiments.analysis.describing import describe_case
from fd_experiments.analysis.results import Results, read_results, write_suite, write_tables
from fd_experiments.analysis.summary import summarise
from fd_experiments.analysis.tables import Tables, read_tables
