//! Private keys in Tidings: reading PKCS#12 and PEM files, and signing JSON Web Tokens.

mod import;
mod jwt;
mod private_key;

pub use import::{ImportError, import};
pub use jwt::JwtSigner;
