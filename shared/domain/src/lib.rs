//! Events, interests, webhooks and the rules of delivery in Tidings, free of I/O.
