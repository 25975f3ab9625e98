"""From a photo to lines: the sheet, which way is up, and the lines with their order.

A page is large enough for plain torch, so all of it is written once, for any device.
"""
