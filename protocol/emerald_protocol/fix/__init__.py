"""FIX 4.2, with no I/O: framing, the exchange's two interfaces, and the session layer that both ends share.

Text is decoded as Latin-1, so that every byte a firm sends can be echoed. Fields go by their FIX names.
"""
