"""The load generator. Nothing here is public: use `emerald-sim load`."""
