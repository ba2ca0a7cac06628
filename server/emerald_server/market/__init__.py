"""The market: a pure state machine that turns commands into events. Start at `exchange`.

    What others see     commands, events, risk_messages, views, terms, instruments, settings
    State               ledger, shard, listing, accounts, order, book, series_book, strategy_book, risk_state
    Prices (1, 3, 4, 6) prices, markets, strategy, leg_prices, knapsack, protections
    Entry               checks, order_entry, quoting, operations
    Trading (2, 5)      simple_orders, complex_orders, legging, evaluation, interest, crosses (10)
    Auctions (7 to 9)   auction, auction_starts, auction_price, complex_auction, prime, prime_allocation
    Shared by those     priority, allocation, executions, settling
    The day (11)        day, opening
    Quote protection    risk, risk_controls
    Explanations        notes, paragraphs
    Checkpoints         checkpoint, checkpoint_format

Comments name rules by the paragraphs of docs/rules.md ("7.4") and, where a filing reprints one, by the
exchange's own numbering ("Rule 518(d)(6)"). Buy orders are described; a signed side mirrors them for sells.
"""
