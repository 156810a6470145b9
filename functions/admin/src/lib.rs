//! The Tidings function behind the management API and the console.
