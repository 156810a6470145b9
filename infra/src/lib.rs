//! A local stand-in for the AWS services that Tidings runs on.
