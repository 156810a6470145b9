//! The former names of public items. Each is exported where it used to be.

#[deprecated(note = "renamed to `UrlRotation`")]
pub type Turns = crate::delivery::UrlRotation;

#[deprecated(note = "renamed to `FailedCall`")]
pub type HealthFailure = crate::health::FailedCall;
