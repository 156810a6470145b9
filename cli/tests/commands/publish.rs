//! `tidings publish`.

use std::io::Write;
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use bytes::Bytes;
use flate2::{Compression, write::GzEncoder};
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use crate::support::{Finish, Running, Server, assert_says, column, http_client};

const EXACT: &str = r#"{"z":1, "a":2.50,"big":123456789012345678901234567890,"e":1e400,"id":"x","time":1766300000000}"#;

fn numbered(count: usize) -> String {
    (1..=count).map(|number| format!("{{\"n\":{number}}}\n")).collect()
}

fn stored(server: &Server) -> usize {
    server.tidings("events list").json().as_array().unwrap().len()
}

/// What the gateway does with a request.
enum Passage {
    Through,
    /// The server gets it, but the publisher gets a timeout.
    AnswerLost,
    Refused(StatusCode),
}

/// Stands between the command and the server, as API Gateway does.
struct Gateway {
    url: String,
    /// How many events each request held.
    sizes: Arc<Mutex<Vec<usize>>>,
    _runtime: Runtime,
}

impl Gateway {
    /// `decide` gets the request's number, from 1, and how many events it holds.
    fn before(server: &Server, decide: fn(usize, usize) -> Passage) -> Self {
        let sizes = Arc::new(Mutex::new(Vec::new()));
        let (seen, target) = (sizes.clone(), format!("{}/v1.0/events", server.url));
        let pass_on = async move |headers: HeaderMap, body: Bytes| {
            assert_eq!(headers["content-type"], "application/octet-stream");
            let size = serde_json::from_slice::<Value>(&body).unwrap().as_array().map_or(1, Vec::len);
            seen.lock().unwrap().push(size);
            let passage = decide(seen.lock().unwrap().len(), size);
            if let Passage::Refused(status) = passage {
                return (status, json!({"messageId": "refused", "messageDescription": "refused"}).to_string());
            }
            let answer = http_client().post(target).headers(headers).body(body).send().await.unwrap();
            match passage {
                Passage::Through => (answer.status(), answer.text().await.unwrap()),
                _ => (StatusCode::GATEWAY_TIMEOUT, String::new()),
            }
        };
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let router = Router::new().fallback(move |headers, body| pass_on.clone()(headers, body));
        runtime.spawn(axum::serve(listener, router).into_future());
        Self { url, sizes, _runtime: runtime }
    }
}

#[test]
fn an_events_bytes_come_back_unchanged_from_a_gzipped_utf16_array() {
    let server = Server::start();
    let listener = server.hook("", "--include id=x");
    let text = format!("\u{feff}[\r\n  {EXACT},\r\n  {{}}\r\n]\r\n");
    let mut file = GzEncoder::new(Vec::new(), Compression::fast());
    file.write_all(&text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    server.write("events.json.gz", file.finish().unwrap());
    assert_says(&server.tidings("publish events.json.gz").ok(), &["Published 2 events: 1 delivery queued"]);
    assert_eq!(server.tidings("events get x").ok(), format!("{EXACT}\n"));
    assert_says(&server.tidings("events list --from 0 --json").ok(), &[EXACT]);
    assert_says(&listener.process.next_line(), &[&EXACT.replace(' ', "")]);
}

#[test]
fn input_beyond_one_requests_limits_is_split_by_count_and_by_size() {
    let server = Server::start();
    server.write("many.jsonl", numbered(1100));
    assert_eq!(server.tidings("publish many.jsonl").json()["accepted"], 1100);
    assert_eq!(stored(&server), 1100);
    server.write("large.json", Value::from(vec![json!({"text": "x".repeat(250_000)}); 18]).to_string());
    assert_eq!(server.tidings("publish large.json").json()["accepted"], 18);
}

#[test]
fn a_bad_line_is_named_and_the_advice_for_going_on_publishes_each_event_once() {
    let server = Server::start();
    server.write("e.jsonl", format!("{}\n{{\"n\": oops}}\n{}", numbered(3), numbered(2)));
    let error = server.tidings("publish e.jsonl").refused();
    assert_says(&error, &["e.jsonl, line 5, column 7", "The first 3 events are published", "--skip 3"]);
    assert_eq!(stored(&server), 3);
    server.write("e.jsonl", format!("{}\n{{\"n\": 0}}\n{}", numbered(3), numbered(2)));
    server.tidings("publish e.jsonl --skip 3").ok();
    assert_eq!(stored(&server), 6);
}

#[test]
fn an_event_that_only_the_server_refuses_is_named_by_its_line_in_the_file() {
    let server = Server::start();
    server.write("e.jsonl", format!("{}{{\"id\": \"has space\"}}\n{}", numbered(6), numbered(5)));
    let error = server.tidings("publish e.jsonl").refused();
    assert_says(&error, &["e.jsonl, line 7: id must be", "The first 6 events are published"]);
    assert_eq!(stored(&server), 6);
}

#[test]
fn a_missing_or_empty_file_is_refused_before_anything_is_sent() {
    let server = Server::start();
    server.write("empty.json", "[]");
    assert_says(&server.tidings("publish {} missing.json").refused(), &["could not read missing.json"]);
    assert_says(&server.tidings("publish empty.json").refused(), &["holds no events"]);
    assert_eq!(stored(&server), 0);
}

#[test]
fn events_from_a_pipe_go_out_while_it_is_still_open() {
    let server = Server::start();
    let listener = server.hook("", "");
    let mut publisher = Running::start(&mut server.tidings("publish -"));
    for id in ["first", "second"] {
        publisher.type_in(&format!("{}\n", json!({"id": id})));
        assert_eq!(listener.next()["eventId"], id);
    }
    assert!(publisher.succeeds());
}

#[test]
fn a_request_whose_answer_was_lost_is_sent_again_without_doubling_events_that_had_no_id() {
    let server = Server::start();
    let gateway = Gateway::before(&server, |number, _| match number {
        1 => Passage::AnswerLost,
        2 => Passage::Refused(StatusCode::TOO_MANY_REQUESTS),
        _ => Passage::Through,
    });
    let tally = server.tidings("publish {}").env("TIDINGS_URL", &gateway.url).json();
    assert_eq!(column(&server.tidings("events list").json(), "id"), [tally["lastId"].as_str().unwrap()]);
    assert_eq!(*gateway.sizes.lock().unwrap(), [1, 1, 1]);
}

#[test]
fn after_giving_up_the_suggested_flags_resume_without_doubling() {
    let server = Server::start();
    let gateway =
        Gateway::before(&server, |number, _| if number == 3 { Passage::AnswerLost } else { Passage::Through });
    server.write("e.jsonl", numbered(5));
    let error = server.tidings("publish e.jsonl --batch-size 1 --retries 0").env("TIDINGS_URL", &gateway.url).refused();
    let (_, flags) = error.rsplit_once("again with").unwrap();
    let tally = server.tidings(&format!("publish e.jsonl {flags}")).json();
    assert_eq!((&tally["accepted"], &tally["duplicates"]), (&json!(2), &json!(1)));
    assert_eq!(stored(&server), 5);
}

#[test]
fn a_batch_with_too_many_deliveries_is_halved_until_it_fits() {
    let server = Server::start();
    let too_many = |_, size| if size > 5 { Passage::Refused(StatusCode::PAYLOAD_TOO_LARGE) } else { Passage::Through };
    let gateway = Gateway::before(&server, too_many);
    server.write("e.jsonl", numbered(23));
    assert_eq!(server.tidings("publish e.jsonl").env("TIDINGS_URL", &gateway.url).json()["accepted"], 23);
    assert!(gateway.sizes.lock().unwrap().iter().any(|size| *size > 5));
    assert_eq!(stored(&server), 23);
}

#[test]
fn conflicts_and_doubtful_times_are_reported_by_their_lines() {
    let server = Server::start();
    let lines = [r#"{"id":1}"#, r#"{"id":1}"#, r#"{"id":1,"a":2}"#, r#"{"time":"soon"}"#, r#"{"time":"later"}"#];
    server.write("e.jsonl", lines.join("\n"));
    let output = server.tidings("publish e.jsonl --json").output().unwrap();
    assert!(output.status.success());
    let tally: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!([&tally["duplicates"], &tally["conflicts"], &tally["warnings"]], [2, 1, 2]);
    let expected = ["e.jsonl, line 3: a different event", "e.jsonl, line 4 (and 1 more): time cannot be read"];
    assert_says(&String::from_utf8_lossy(&output.stderr), &expected);
}

#[test]
fn the_ids_that_it_makes_sort_in_publishing_order_and_a_chosen_prefix_gives_plain_numbers() {
    let server = Server::start();
    for numbers in [0..12, 12..24] {
        server.write("e.jsonl", numbers.map(|n| format!("{{\"time\":1,\"n\":{n}}}\n")).collect::<String>());
        server.tidings("publish e.jsonl").ok();
    }
    let mut events = server.tidings("events list --from 0").json().as_array().unwrap().clone();
    events.sort_by_key(|event| event["id"].as_str().unwrap().to_owned());
    assert_eq!(events.iter().map(|event| event["n"].as_u64().unwrap()).collect::<Vec<_>>(), Vec::from_iter(0..24));
    assert!(events.iter().all(|event| !event["id"].as_str().unwrap().contains('.')));
    assert_eq!(server.tidings("publish e.jsonl --id-prefix monday").json()["lastId"], "monday-12");
}
