"""What runs the stages of a plan: for one problem, for a path, and for all problems of a fit."""
