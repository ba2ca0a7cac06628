"""The order port: MEI and the order messages, over SesM."""
