"""Fixed sets of experiments: the standard benchmark, Grubhub's, and those of the thesis.

Each TOML file here describes one of the thesis's studies, for `flashgym reproduce`: its cases, what
was published for them, and its findings.
"""

from flashgym.studies.standard import standard_benchmark

__all__ = ["standard_benchmark"]
