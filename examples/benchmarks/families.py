"""The table of benchmark families."""

import family_classifiers as classifiers
import family_graphs as graphs
import family_groups as groups
import family_paths as paths
import family_regressors as regressors
import family_squares as squares

FAMILIES = {
    "lasso": squares.LASSO,
    "ridge": squares.RIDGE,
    "least-squares": squares.LEAST_SQUARES,
    "group-lasso": groups.GROUP_LASSO,
    "lasso-path": paths.LASSO_PATH,
    "group-path": paths.GROUP_PATH,
    "logistic-path": paths.LOGISTIC_PATH,
    "multinomial-path": paths.MULTINOMIAL_PATH,
    "lasso-cv": paths.LASSO_CV,
    "l1-logistic": classifiers.L1_LOGISTIC,
    "l2-logistic": classifiers.L2_LOGISTIC,
    "multinomial": classifiers.MULTINOMIAL,
    "probe": classifiers.PROBE,
    "linear-svc": classifiers.LINEAR_SVC,
    "svc": classifiers.SVC,
    "svc-predict": classifiers.SVC_PREDICT,
    "propagation": graphs.LINEAR_SOLVERS,
    "glm": regressors.GLM,
    "multi-task": regressors.MULTI_TASK,
    "quantile": regressors.QUANTILE,
    "svr": regressors.SVR,
    "propagation-sklearn": graphs.SCIKIT_LEARN,
}
