from .absolute_sum import AbsoluteSumDetector as AbsoluteSumDetector, Sums as Sums
