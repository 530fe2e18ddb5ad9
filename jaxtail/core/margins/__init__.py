"""How heavy a tail is, and when its extremes came: Hu and Hou.

Start with `evi` for the index, and with `scedasis` for the timing. `direct` is their dm.
"""
