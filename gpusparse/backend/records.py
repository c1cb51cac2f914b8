"""The records and constants that are shared with the backends. `cpu_fallback.records` declares them."""

from cpu_fallback.arrays import Namespace as Namespace, Operand as Operand
from cpu_fallback.records import (
    ARC_NUMBER_MASK as ARC_NUMBER_MASK,
    BREAKDOWN_NORM as BREAKDOWN_NORM,
    DOT_PRODUCT_SCALE as DOT_PRODUCT_SCALE,
    GRADE_SHIFT as GRADE_SHIFT,
    GRADE_ZERO as GRADE_ZERO,
    SUM_TREE_BRANCHES as SUM_TREE_BRANCHES,
    SWEEPS_PER_NOISE_ROW as SWEEPS_PER_NOISE_ROW,
    ClimbingRows as ClimbingRows,
    ClusterScores as ClusterScores,
    ConjugateGradientState as ConjugateGradientState,
    Couplings as Couplings,
    Csr as Csr,
    EdgeScores as EdgeScores,
    Formula as Formula,
    KernelBlock as KernelBlock,
    LanczosVectors as LanczosVectors,
    Margin as Margin,
    Network as Network,
    Parameter as Parameter,
    PartSpans as PartSpans,
    SetMembers as SetMembers,
    Tables as Tables,
    TriangularSystem as TriangularSystem,
)
