//! Notification webhooks that lose nothing: the local server and the command line.
