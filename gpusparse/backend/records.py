"""The records and constants that are shared with the backends. `cpu_fallback.records` declares them."""

from cpu_fallback.arrays import Namespace as Namespace, Operand as Operand
from cpu_fallback.records import (
    EXHAUSTED as EXHAUSTED,
    GRADE_SHIFT as GRADE_SHIFT,
    GRADE_ZERO as GRADE_ZERO,
    NUMBER as NUMBER,
    RUN_BRANCHES as RUN_BRANCHES,
    STAGE as STAGE,
    UNITS as UNITS,
    ClimbingRows as ClimbingRows,
    ClusterScores as ClusterScores,
    Couplings as Couplings,
    Csr as Csr,
    Descent as Descent,
    Formula as Formula,
    Importance as Importance,
    KernelBlock as KernelBlock,
    Krylov as Krylov,
    Network as Network,
    Parameter as Parameter,
    PartSpans as PartSpans,
    SetMembers as SetMembers,
    Side as Side,
    Tables as Tables,
    Triangle as Triangle,
)
