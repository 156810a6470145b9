//! The route that lists the presets.

use serde::Serialize;
use tidings_domain::preset::Preset;
use tidings_domain::scope::Scope::Read;
use utoipa::ToSchema;

use super::{Endpoint, Response};

pub(super) const ALL: &[Endpoint] = &[LIST];

pub const LIST: Endpoint = Endpoint::get("/config/v1.0/presets")
    .scope(Read)
    .named("Webhooks", "listPresets", "List the presets, each a template of a webhook for one kind of receiver")
    .responses(&[Response::ok::<PresetList>()]);

#[derive(Serialize, ToSchema)]
pub struct PresetList {
    pub presets: Vec<Preset>,
}
