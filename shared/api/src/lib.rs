//! What the HTTP functions of Tidings share: keys, errors, bodies and paging.
