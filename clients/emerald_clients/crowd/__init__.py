"""A seeded crowd of ordinary clients: Market Makers around a moving price, and customers who trade."""
