"""The exchange: an asyncio gateway around deterministic shards."""
