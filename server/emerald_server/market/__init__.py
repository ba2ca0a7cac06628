"""The market: a pure state machine that turns commands into events.

Comments name rules by the paragraphs of docs/rules.md ("7.4") and, where a filing reprints one, by the
exchange's own numbering ("Rule 518(d)(6)"). Buy orders are described; a signed side mirrors them for sells.
"""
