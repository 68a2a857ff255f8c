"""Programs in the dual variables of a loss, for nearly separable classes.

A sample far on the right side of the margin has no curvature, so Newton's model does not see it and
the line search has to shorten the step. Under a weak penalty there are many such samples, and
Newton's method finds them one at a time. A barrier gives curvature to all of them at once.
"""
