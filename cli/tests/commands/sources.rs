//! `tidings source`.

use serde_json::json;

use crate::support::{Finish, Server, assert_says, column};

#[test]
fn a_source_is_created_changed_rotated_and_deleted_by_name() {
    let server = Server::start();
    let created = server.tidings("source create shop --kind json --id-key ref --type-key what").ok();
    assert_says(&created, &[&format!("{}/v1.0/sources/", server.url), "tds_"]);

    let changed = server.tidings("source update shop --store failures --id-key").arg("").json();
    assert_eq!(json!([changed["mapping"], changed["store"]]), json!([{"type": "what"}, "failures"]));
    let rotated = server.tidings("source rotate shop --overlap 0s").json();
    assert!(!created.contains(rotated["secret"].as_str().unwrap()));
    assert_says(&server.tidings("source show shop").ok(), &["0 accepted", "none yet"]);
    assert_eq!(column(&server.tidings("source list").json(), "name"), ["shop"]);

    assert_says(&server.tidings("source create hook --kind okta --id-key ref").refused(), &["only for the kind"]);
    server.tidings("source delete shop").ok();
    assert_says(&server.tidings("source show shop").refused(), &["no source has the name"]);
}
