"""The parent of Spark's Python workers in local mode, where they share the driver's environment.

Spark puts zipped sources of pyspark first on the workers' path, and each worker would compile them
anew, for seconds. The installed package is the same code, already compiled. What all tasks need is
imported here once, before workers are forked.
"""

import gc
import runpy
import sys


def _is_sparks_own(path_entry: str) -> bool:
    return path_entry.endswith(".jar") or "/python/lib/py" in path_entry


if __name__ == "__main__":
    sys.path[:] = [entry for entry in sys.path if not _is_sparks_own(entry)]
    sys.path_importer_cache.clear()
    import pyspark.worker  # noqa: F401

    import siren_genomics.jobs.spark.tasks  # noqa: F401

    gc.freeze()  # a worker collects garbage after every task
    runpy.run_module("pyspark.daemon", run_name="__main__", alter_sys=True)
