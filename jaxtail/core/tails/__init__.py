"""What the methods share.

Start with `procedure`, which orders the top of each column (`order`) and gives each row that can
reach the tail a slot (`slots`). `inverses` and `processes` are the papers' common notation.
"""
