"""`coefficient_table`: standard errors, tests and intervals for unpenalised fits."""
