"""What the methods share.

Start with `linear`, which makes intervals and tests of a formula. Under it, `procedure` orders the
top of each column (`order`), and gives each row that can reach the tail a slot (`slots`).
"""
