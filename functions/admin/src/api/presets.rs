//! The list of presets.

use axum::{Json, Router};
use tidings_api::routes::Serve;
use tidings_api::routes::presets::{self as routes, PresetList};
use tidings_domain::preset::Preset;

use crate::Admin;

pub fn router() -> Router<Admin> {
    Router::new().serve(&routes::LIST, list)
}

async fn list() -> Json<PresetList> {
    Json(PresetList { presets: Preset::all().to_vec() })
}
