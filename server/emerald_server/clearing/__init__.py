"""What happens after a trade: the day's register, busts and corrections, and the Clearing Trade Drop."""
