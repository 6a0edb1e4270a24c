"""Time marginalrisk and its peers in one run, on one core and one BLAS thread."""

import argparse
import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

from benchmarks import sections  # noqa: E402 - BLAS reads those variables when it loads

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--only", choices=sections.ALL, nargs="+", default=list(sections.ALL))
names = parser.parse_args().only
print(sections.machine())
for name in names:
    print(f"\n## {name}\n", flush=True)
    sections.ALL[name]()
