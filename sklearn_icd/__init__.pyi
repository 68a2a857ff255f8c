# Written by tools/write_stub.py.
# ruff: noqa: I001, RUF022
# fmt: off
from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike

from ._engine.linear.preconditioners import Preconditioner
from ._typing import (
    Alphas, Array, Auto, Blocks, BoundsLike, ClassWeight, Folds, GroupsLike, KernelFunction,
    Keywords, Seed, Unchecked,
)
from . import bounds as bounds
from . import datasets as datasets
from . import inspection as inspection
from . import linalg as linalg
from . import model_selection as model_selection
from . import preconditioners as preconditioners
from ._estimators.glm import GammaRegressor as _GammaRegressor
from ._estimators.glm import PoissonRegressor as _PoissonRegressor
from ._estimators.glm import TweedieRegressor as _TweedieRegressor
from ._estimators.glm_cv import GammaRegressorCV as _GammaRegressorCV
from ._estimators.glm_cv import PoissonRegressorCV as _PoissonRegressorCV
from ._estimators.glm_cv import TweedieRegressorCV as _TweedieRegressorCV
from ._estimators.group_lasso import GroupLasso as _GroupLasso
from ._estimators.label_propagation import LabelPropagation as _LabelPropagation
from ._estimators.label_propagation import LabelSpreading as _LabelSpreading
from ._estimators.lasso import ElasticNet as _ElasticNet
from ._estimators.lasso import Lasso as _Lasso
from ._estimators.lasso_cv import ElasticNetCV as _ElasticNetCV
from ._estimators.lasso_cv import GroupLassoCV as _GroupLassoCV
from ._estimators.lasso_cv import LassoCV as _LassoCV
from ._estimators.least_squares import LinearRegression as _LinearRegression
from ._estimators.linear_svc import LinearSVC as _LinearSVC
from ._estimators.linear_svr import LinearSVR as _LinearSVR
from ._estimators.logistic import GroupLogisticRegression as _GroupLogisticRegression
from ._estimators.logistic import LogisticRegression as _LogisticRegression
from ._estimators.logistic_cv import LogisticRegressionCV as _LogisticRegressionCV
from ._estimators.logistic_path import logistic_path as logistic_path
from ._estimators.multi_task import MultiTaskElasticNet as _MultiTaskElasticNet
from ._estimators.multi_task import MultiTaskElasticNetCV as _MultiTaskElasticNetCV
from ._estimators.multi_task import MultiTaskLasso as _MultiTaskLasso
from ._estimators.multi_task import MultiTaskLassoCV as _MultiTaskLassoCV
from ._estimators.paths import enet_path as enet_path
from ._estimators.paths import group_lasso_path as group_lasso_path
from ._estimators.paths import lasso_path as lasso_path
from ._estimators.ridge import Ridge as _Ridge
from ._estimators.ridge import RidgeClassifier as _RidgeClassifier
from ._estimators.ridge_cv import RidgeCV as _RidgeCV
from ._estimators.ridge_cv import RidgeClassifierCV as _RidgeClassifierCV
from ._estimators.robust import HuberRegressor as _HuberRegressor
from ._estimators.robust import QuantileRegressor as _QuantileRegressor
from ._estimators.svc import SVC as _SVC
from ._estimators.svr import OneClassSVM as _OneClassSVM
from ._estimators.svr import SVR as _SVR
from ._estimators.tweedie_path import tweedie_path as tweedie_path
from ._export.convert import to_sklearn as to_sklearn
from ._swap.switch import install as install
from ._swap.switch import uninstall as uninstall

__version__: str
__all__ = [
    "ElasticNet", "ElasticNetCV", "GammaRegressor", "GammaRegressorCV", "GroupLasso",
    "GroupLassoCV", "GroupLogisticRegression", "HuberRegressor", "LabelPropagation",
    "LabelSpreading", "Lasso", "LassoCV", "LinearRegression", "LinearSVC", "LinearSVR",
    "LogisticRegression", "LogisticRegressionCV", "MultiTaskElasticNet", "MultiTaskElasticNetCV",
    "MultiTaskLasso", "MultiTaskLassoCV", "OneClassSVM", "PoissonRegressor", "PoissonRegressorCV",
    "QuantileRegressor", "Ridge", "RidgeCV", "RidgeClassifier", "RidgeClassifierCV", "SVC", "SVR",
    "TweedieRegressor", "TweedieRegressorCV", "bounds", "datasets", "enet_path", "group_lasso_path",
    "inspection", "install", "lasso_path", "linalg", "logistic_path", "model_selection",
    "preconditioners", "to_sklearn", "tweedie_path", "uninstall",
]

class ElasticNet(_ElasticNet):
    def __init__(
        self, alpha: float = 1.0, *, l1_ratio: float = 0.5, fit_intercept: bool = True,
        standardize: bool = False, positive: bool = False, weights: ArrayLike | None = None,
        bounds: BoundsLike = None, precompute: bool | Auto | ArrayLike = False, copy_X: bool = True,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-10, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class ElasticNetCV(_ElasticNetCV):
    def __init__(
        self, *, l1_ratio: Unchecked = 0.5, eps: float = 0.001, alphas: Alphas = 100,
        n_alphas: int | None = None, cv: Folds = None, cv_rule: str = "best",
        fit_intercept: bool = True, standardize: bool = False, positive: bool = False,
        weights: ArrayLike | None = None, bounds: BoundsLike = None,
        precompute: bool | Auto | ArrayLike = "auto", copy_X: bool = True,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-10, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class GammaRegressor(_GammaRegressor):
    def __init__(
        self, *, alpha: float = 1.0, l1_ratio: float = 0.0, solver: str = ...,
        offset_column: int | str | None = None, fit_intercept: bool = True,
        standardize: bool = False, weights: ArrayLike | None = None, bounds: BoundsLike = None,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class GammaRegressorCV(_GammaRegressorCV):
    def __init__(
        self, *, l1_ratio: Unchecked = 0.0, eps: float = 0.001, alphas: Alphas = 100,
        scoring: str | Callable[..., float] | None = None, cv: Folds = None, cv_rule: str = "best",
        solver: str = ..., offset_column: int | str | None = None, fit_intercept: bool = True,
        standardize: bool = False, weights: ArrayLike | None = None, bounds: BoundsLike = None,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class GroupLasso(_GroupLasso):
    def __init__(
        self, groups: GroupsLike = None, alpha: float = 1.0, weights: ArrayLike | None = None,
        l1_ratio: float = 0.0, *, fit_intercept: bool = True, standardize: bool = False,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class GroupLassoCV(_GroupLassoCV):
    def __init__(
        self, groups: GroupsLike = None, *, weights: ArrayLike | None = None,
        l1_ratio: Unchecked = 0.0, eps: float = 0.001, alphas: Alphas = 100,
        n_alphas: int | None = None, cv: Folds = None, cv_rule: str = "best",
        fit_intercept: bool = True, standardize: bool = False,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class GroupLogisticRegression(_GroupLogisticRegression):
    def __init__(
        self, groups: GroupsLike = None, alpha: float = 0.01, weights: ArrayLike | None = None,
        l1_ratio: float = 0.0, *, fit_intercept: bool = True, standardize: bool = False,
        class_weight: ClassWeight = None, selection: str | Sequence[float] | Array | None = "auto",
        blocks: Blocks | None = "auto", block_size: float | str | None = "auto",
        update: str | None = "auto", step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class HuberRegressor(_HuberRegressor):
    def __init__(
        self, *, epsilon: float = 1.35, alpha: float = 0.0001, fit_intercept: bool = True,
        standardize: bool = False, selection: str | Sequence[float] | Array | None = "auto",
        blocks: Blocks | None = "auto", block_size: float | str | None = "auto",
        update: str | None = "auto", step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class LabelPropagation(_LabelPropagation):
    def __init__(
        self, kernel: str | KernelFunction = "rbf", *, gamma: float = 20, n_neighbors: int = 7,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-06, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class LabelSpreading(_LabelSpreading):
    def __init__(
        self, kernel: str | KernelFunction = "rbf", *, gamma: float = 20, n_neighbors: int = 7,
        alpha: float = 0.2, selection: str | Sequence[float] | Array | None = "auto",
        blocks: Blocks | None = "auto", block_size: float | str | None = "auto",
        update: str | None = "auto", step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-06, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class Lasso(_Lasso, ElasticNet):
    def __init__(
        self, alpha: float = 1.0, *, fit_intercept: bool = True, standardize: bool = False,
        positive: bool = False, weights: ArrayLike | None = None, bounds: BoundsLike = None,
        precompute: bool | Auto | ArrayLike = False, copy_X: bool = True,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class LassoCV(_LassoCV):
    def __init__(
        self, *, eps: float = 0.001, alphas: Alphas = 100, n_alphas: int | None = None,
        cv: Folds = None, cv_rule: str = "best", fit_intercept: bool = True,
        standardize: bool = False, positive: bool = False, weights: ArrayLike | None = None,
        bounds: BoundsLike = None, precompute: bool | Auto | ArrayLike = "auto",
        copy_X: bool = True, selection: str | Sequence[float] | Array | None = "auto",
        blocks: Blocks | None = "auto", block_size: float | str | None = "auto",
        update: str | None = "auto", step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class LinearRegression(_LinearRegression):
    def __init__(
        self, *, fit_intercept: bool = True, positive: bool = False, bounds: BoundsLike = None,
        weights: ArrayLike | None = None, copy_X: bool = True,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-10, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class LinearSVC(_LinearSVC):
    def __init__(
        self, penalty: str = "l2", loss: str = "squared_hinge", *, dual: bool | Auto = "auto",
        C: float = 1.0, multi_class: str = "ovr", fit_intercept: bool = True,
        intercept_scaling: float = 1, penalize_intercept: bool = True,
        class_weight: ClassWeight = None, selection: str | Sequence[float] | Array | None = "auto",
        blocks: Blocks | None = "auto", block_size: float | str | None = "auto",
        update: str | None = "auto", step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class LinearSVR(_LinearSVR):
    def __init__(
        self, *, epsilon: float = 0.0, C: float = 1.0, loss: str = "epsilon_insensitive",
        dual: bool | Auto = "auto", fit_intercept: bool = True, intercept_scaling: float = 1,
        penalize_intercept: bool = True, selection: str | Sequence[float] | Array | None = "auto",
        blocks: Blocks | None = "auto", block_size: float | str | None = "auto",
        update: str | None = "auto", step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class LogisticRegression(_LogisticRegression):
    def __init__(
        self, penalty: str | None = "deprecated", *, alpha: float = 1.0, C: float | str = 1.0,
        l1_ratio: float | None = 0.0, fit_intercept: bool = True, standardize: bool = False,
        offset_column: int | str | None = None, class_weight: ClassWeight = None,
        weights: ArrayLike | None = None, bounds: BoundsLike = None, solver: str = ...,
        multi_class: str = "deprecated", intercept_scaling: float | str = 1,
        dual: bool | str = False, selection: str | Sequence[float] | Array | None = "auto",
        blocks: Blocks | None = "auto", block_size: float | str | None = "auto",
        update: str | None = "auto", step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class LogisticRegressionCV(_LogisticRegressionCV):
    def __init__(
        self, *, alphas: int | Sequence[float] | Array = 10,
        Cs: int | Sequence[float] | Array | str = ..., l1_ratios: ArrayLike | None = ...,
        cv: Folds = None, scoring: str | Callable[..., float] | None = ..., refit: bool = True,
        use_legacy_attributes: bool | str = ..., penalty: str | None = ..., solver: str = ...,
        multi_class: str = "deprecated", intercept_scaling: float | str = 1,
        dual: bool | str = False, cv_rule: str = "best", fit_intercept: bool = True,
        standardize: bool = False, offset_column: int | str | None = None,
        class_weight: ClassWeight = None, weights: ArrayLike | None = None,
        bounds: BoundsLike = None, selection: str | Sequence[float] | Array | None = "auto",
        blocks: Blocks | None = "auto", block_size: float | str | None = "auto",
        update: str | None = "auto", step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class MultiTaskElasticNet(_MultiTaskElasticNet):
    def __init__(
        self, alpha: float = 1.0, *, l1_ratio: float = 0.5, fit_intercept: bool = True,
        standardize: bool = False, copy_X: bool = True,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-10, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class MultiTaskElasticNetCV(_MultiTaskElasticNetCV):
    def __init__(
        self, *, l1_ratio: Unchecked = 0.5, eps: float = 0.001, alphas: Alphas = 100,
        n_alphas: int | None = None, cv: Folds = None, cv_rule: str = "best",
        fit_intercept: bool = True, standardize: bool = False, copy_X: bool = True,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-10, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class MultiTaskLasso(_MultiTaskLasso, MultiTaskElasticNet):
    def __init__(
        self, alpha: float = 1.0, *, fit_intercept: bool = True, standardize: bool = False,
        copy_X: bool = True, selection: str | Sequence[float] | Array | None = "auto",
        blocks: Blocks | None = "auto", block_size: float | str | None = "auto",
        update: str | None = "auto", step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class MultiTaskLassoCV(_MultiTaskLassoCV):
    def __init__(
        self, *, eps: float = 0.001, alphas: Alphas = 100, n_alphas: int | None = None,
        cv: Folds = None, cv_rule: str = "best", fit_intercept: bool = True,
        standardize: bool = False, copy_X: bool = True,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class OneClassSVM(_OneClassSVM):
    def __init__(
        self, *, nu: float = 0.5, kernel: str | KernelFunction = "rbf", degree: int = 3,
        gamma: float | str = "scale", coef0: float = 0.0, cache_size: float = 200,
        shrinking: bool = True, selection: str | Sequence[float] | Array | None = "auto",
        blocks: Blocks | None = "auto", block_size: float | str | None = "auto",
        update: str | None = "auto", step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-06, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class PoissonRegressor(_PoissonRegressor):
    def __init__(
        self, *, alpha: float = 1.0, l1_ratio: float = 0.0, solver: str = ...,
        offset_column: int | str | None = None, fit_intercept: bool = True,
        standardize: bool = False, weights: ArrayLike | None = None, bounds: BoundsLike = None,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class PoissonRegressorCV(_PoissonRegressorCV):
    def __init__(
        self, *, l1_ratio: Unchecked = 0.0, eps: float = 0.001, alphas: Alphas = 100,
        scoring: str | Callable[..., float] | None = None, cv: Folds = None, cv_rule: str = "best",
        solver: str = ..., offset_column: int | str | None = None, fit_intercept: bool = True,
        standardize: bool = False, weights: ArrayLike | None = None, bounds: BoundsLike = None,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class QuantileRegressor(_QuantileRegressor):
    def __init__(
        self, *, quantile: float = 0.5, alpha: float = 1.0, fit_intercept: bool = True,
        standardize: bool = False, solver: str = "highs", solver_options: Keywords | None = None,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class Ridge(_Ridge):
    def __init__(
        self, alpha: float | Sequence[float] | Array = 1.0, *, fit_intercept: bool = True,
        standardize: bool = False, positive: bool = False, weights: ArrayLike | None = None,
        bounds: BoundsLike = None, solver: str = "auto", copy_X: bool = True,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class RidgeCV(_RidgeCV):
    def __init__(
        self, alphas: float | Sequence[float] | Array = (0.1, 1.0, 10.0), *,
        scoring: str | Callable[..., float] | None = None, cv: Folds = None,
        store_cv_results: bool | None = False, store_cv_values: bool | str = "deprecated",
        alpha_per_target: bool = False, gcv_mode: str | None = None, cv_rule: str = "best",
        fit_intercept: bool = True, standardize: bool = False,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-10, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class RidgeClassifier(_RidgeClassifier):
    def __init__(
        self, alpha: float | Sequence[float] | Array = 1.0, *, fit_intercept: bool = True,
        standardize: bool = False, class_weight: ClassWeight = None, positive: bool = False,
        weights: ArrayLike | None = None, bounds: BoundsLike = None, solver: str = "auto",
        copy_X: bool = True, selection: str | Sequence[float] | Array | None = "auto",
        blocks: Blocks | None = "auto", block_size: float | str | None = "auto",
        update: str | None = "auto", step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class RidgeClassifierCV(_RidgeClassifierCV):
    def __init__(
        self, alphas: float | Sequence[float] | Array = (0.1, 1.0, 10.0), *,
        scoring: str | Callable[..., float] | None = None, cv: Folds = None,
        store_cv_results: bool | None = False, store_cv_values: bool | str = "deprecated",
        cv_rule: str = "best", fit_intercept: bool = True, standardize: bool = False,
        class_weight: ClassWeight = None, selection: str | Sequence[float] | Array | None = "auto",
        blocks: Blocks | None = "auto", block_size: float | str | None = "auto",
        update: str | None = "auto", step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-10, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class SVC(_SVC):
    def __init__(
        self, *, C: float = 1.0, kernel: str | KernelFunction = "rbf", degree: int = 3,
        gamma: float | str = "scale", coef0: float = 0.0, cache_size: float = 200,
        shrinking: bool = True, fit_intercept: bool = True, class_weight: ClassWeight = None,
        decision_function_shape: str = "ovr", break_ties: bool = False,
        probability: bool | str = False, selection: str | Sequence[float] | Array | None = "auto",
        blocks: Blocks | None = "auto", block_size: float | str | None = "auto",
        update: str | None = "auto", step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-06, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class SVR(_SVR):
    def __init__(
        self, *, C: float = 1.0, epsilon: float = 0.1, kernel: str | KernelFunction = "rbf",
        degree: int = 3, gamma: float | str = "scale", coef0: float = 0.0, cache_size: float = 200,
        shrinking: bool = True, fit_intercept: bool = True,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-06, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class TweedieRegressor(_TweedieRegressor):
    def __init__(
        self, *, power: float = 0.0, link: str = "auto", alpha: float = 1.0, l1_ratio: float = 0.0,
        solver: str = ..., offset_column: int | str | None = None, fit_intercept: bool = True,
        standardize: bool = False, weights: ArrayLike | None = None, bounds: BoundsLike = None,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...

class TweedieRegressorCV(_TweedieRegressorCV):
    def __init__(
        self, *, power: float = 0.0, link: str = "auto", l1_ratio: Unchecked = 0.0,
        eps: float = 0.001, alphas: Alphas = 100, scoring: str | Callable[..., float] | None = None,
        cv: Folds = None, cv_rule: str = "best", solver: str = ...,
        offset_column: int | str | None = None, fit_intercept: bool = True,
        standardize: bool = False, weights: ArrayLike | None = None, bounds: BoundsLike = None,
        selection: str | Sequence[float] | Array | None = "auto", blocks: Blocks | None = "auto",
        block_size: float | str | None = "auto", update: str | None = "auto",
        step: str | None = "auto", inner_solver: str | None = "auto",
        inner_alpha: float | Auto | None = "auto", inner_beta: float | Auto | None = "auto",
        inner_error: str | None = "auto", inner_max_iter: int | str | None = "auto",
        preconditioner: str | Preconditioner | None = "auto", fallback: bool = True,
        tol: float = 1e-08, max_iter: int | None = 10000, max_time: float | None = None,
        check_every: int | str | None = "auto", warm_start: bool = False, random_state: Seed = None,
        n_jobs: int | None = None, verbose: int = 0,
    ) -> None: ...
