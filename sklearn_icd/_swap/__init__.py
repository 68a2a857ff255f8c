"""This package's classes in the place of scikit-learn's, for a program that is not edited.

A program may set NumPy's environment before it imports it. So only `members`, `differences` and
`comparison` import more than the standard library, and they wait until a model is made.
"""
