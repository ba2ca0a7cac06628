"""The order client: `Member` in front, a `Transport` behind, and a `Blotter` of orders between them."""
