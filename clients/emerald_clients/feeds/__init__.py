"""The feed handler: `Channel` orders a feed, `FeedBook` keeps what it says, `Feeds` has the sockets."""
