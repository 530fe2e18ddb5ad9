"""The public tests and estimators: each is a signature, and a builder that gives its `Plan`.

Start with `evi`. `custom` wraps users' own procedures.
"""
