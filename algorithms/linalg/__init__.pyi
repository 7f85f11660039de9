from .autocorrelation import autocorrelations as autocorrelations, repetition as repetition
from .canonical import (
    autocorrelation_rotation as autocorrelation_rotation,
    cca as cca,
    lag_in_samples as lag_in_samples,
    lagged_covariance as lagged_covariance,
)
from .columns import COLUMNS as COLUMNS, comparisons as comparisons, rank_columns as rank_columns
from .eigenvectors import eigen as eigen, inverse_root as inverse_root, leading_eigen as leading_eigen
from .extremes import higher as higher, lower as lower
from .generalised import eigen_against as eigen_against
from .joint_diagonalisation import diagonalise as diagonalise
from .lanes import (
    DOUBLES as DOUBLES,
    SINGLES as SINGLES,
    lane_sum as lane_sum,
    load as load,
    padded as padded,
    store as store,
    zero_lanes as zero_lanes,
)
from .logarithm import logarithms as logarithms
from .moments import centred_moments as centred_moments, slow_covariance as slow_covariance
from .order import middle as middle, quantile as quantile, ranked as ranked
from .products import multiply as multiply, single_dot as single_dot
from .projection import projected as projected
from .running import (
    SEEN_S as SEEN_S,
    RunningCovariance as RunningCovariance,
    add_products as add_products,
    new_memory as new_memory,
    next_share as next_share,
)
from .unmixing import (
    Fit as Fit,
    Request as Request,
    Separation as Separation,
    nearest_rotation as nearest_rotation,
    random_rotation as random_rotation,
    require_memory as require_memory,
    separation_of as separation_of,
)
from .whitening import (
    ALL_FLAT as ALL_FLAT,
    Whitening as Whitening,
    true_rank as true_rank,
    whiten as whiten,
    whitening_of as whitening_of,
)
