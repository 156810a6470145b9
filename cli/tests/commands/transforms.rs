//! `tidings transform`, and the flags that set a transform.

use serde_json::json;

use crate::support::{Finish, Server, assert_says};

#[test]
fn a_transform_is_set_from_a_file_tried_and_removed() {
    let server = Server::start();
    server.write(
        "crm.cel",
        "\u{feff}{'method': 'PUT', 'path': '/users/' + body.id,\r\n 'body': {'key': secrets.KEY}}\r\n",
    );
    let create = "webhook create crm --url http://127.0.0.1:9/ --transform-file crm.cel --transform-secret KEY";
    server.tidings(create).env("KEY", "hunter2-hunter2").ok();
    server.tidings("webhook pause crm").ok();
    server.publish_ids("a/b");

    let request = server.tidings("transform --webhook crm --event a/b").ok();
    assert_says(&request, &["PUT http://127.0.0.1:9/users/a%2Fb", "Content-Type: application/json", "[hidden:KEY]"]);
    let shown = server.tidings("webhook show crm").ok();
    assert_says(&shown, &["'body': {'key': secrets.KEY}}", "KEY: (hidden)"]);
    assert!(!(shown + &request).contains("hunter2"));

    assert_says(&server.tidings("webhook update crm --transform-secret KEY=").refused(), &["secrets.KEY is not in"]);
    assert_says(&server.tidings("webhook update crm --transform {").refused(), &["in --transform", "line 1, column 2"]);
    assert!(server.tidings("webhook update crm --transform none").json().get("transform").is_none());
}

#[test]
fn an_expression_is_tried_without_a_webhook() {
    let server = Server::start();
    server.write("event.json", r#"{"n": 2}"#);
    let tried = |expression| {
        let mut command = server.tidings("transform event.json --transform");
        command.arg(expression);
        command
    };
    assert_eq!(tried("{'body': [body.n * 2]}").json(), json!({"result": {"body": [4]}}));
    assert_says(&tried("{'body': body.m}").refused(), &["body.m is missing"]);
    assert_says(&server.tidings("transform event.json").refused(), &["no transform to try"]);
}
