"""What every kernel builds on: compilation, SIMD lanes and the thread pool."""

import sys

from .old_coverage import CoverageGuard

sys.meta_path.insert(0, CoverageGuard())
